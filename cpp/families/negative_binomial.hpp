// Variance mean + mean^2 / theta, where theta is the family's parameter.
#pragma once

#include "kernels/row_point.hpp"

namespace ogive::OGIVE_ISA::family {

struct negative_binomial {
  static constexpr LinkOutputs kReads = kMean;
  static constexpr const char* kCanonicalLink = "none";

  double theta;

  // Half the deviance is y log(y (mean + theta) / (mean (y + theta)))
  // - theta log((y + theta) / (mean + theta)). Neither term is then much larger than the score.
  OGIVE_INLINE Row at(const LinkColumns& link, int row, V y) const {
    const V mean = at_most(load(link.cdf + row), kHugeMean), rate = load(link.cdf_rate + row);
    const V residual = y - mean, product = at_least(mean, kTinyMean) * (y + theta);
    const V both = 1.0 / (product * (mean + theta));  // one division serves for two
    const V inverse = both * product, across = both * (mean + theta);
    const V ratio = select(y > V(0.0), y * (mean + theta) * across, 2.0);
    const V events = log_of(ratio, theta * residual * across);
    const V rest = log_of((y + theta) * inverse, residual * inverse);
    // Past those limits the deviance is linear in the logarithm of the mean.
    const V log_mean = load(link.log_cdf + row);
    const V beyond = theta * at_least(log_mean - kLogHugeMean, 0.0) +
                     y * at_least(-kLogHugeMean - log_mean, 0.0);
    return from_variance(y * events - theta * rest + beyond, residual, rate * mean,
                         rate * theta * inverse, rate * fma(mean, inverse, V(1.0)));
  }

  // The logarithm of a ratio. Near one it is log1p of the excess over one: the logarithm of the
  // rounded sum, plus what the rounding lost.
  static OGIVE_INLINE V log_of(V ratio, V excess) {
    const Mask near = abs(excess) < V(0.5);
    const V sum = 1.0 + excess;
    return log(select(near, sum, ratio)) + select(near, excess - (sum - 1.0), 0.0);
  }

  static V start_mean(V y, V, V) { return select(y > V(0.0), y, V(1.0 / 6)); }
};

}  // namespace ogive::OGIVE_ISA::family
