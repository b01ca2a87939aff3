// Variance mean + mean^2 / theta, where theta is the family's parameter.
#pragma once

#include "kernels/row_point.hpp"

namespace ogive::OGIVE_ISA::family {

struct negative_binomial {
  static constexpr LinkOutputs kReads = kMean;
  static constexpr const char* kCanonicalLink = "none";

  double theta;

  OGIVE_INLINE Row at(const LinkColumns& link, int row, V y) const {
    const V mean = at_most(load(link.cdf + row), kHugeMean), log_mean = load(link.log_cdf + row);
    const V residual = y - mean, inverse = 1.0 / (mean + theta), rate = load(link.cdf_rate + row);
    const V shared = log_of((y + theta) * inverse, residual * inverse);
    const V half_deviance =
        any(y + mean > V(kLargeCount))
            ? without_cancellation(y, mean, log_mean, shared)
            : y * (log(select(y > V(0.0), y, 1.0)) - log_mean) - (y + theta) * shared;
    return from_variance(half_deviance, residual, rate * mean, rate * theta * inverse,
                         rate * fma(mean, inverse, V(1.0)));
  }

  // With the terms in y under one logarithm, none is much larger than the score. Past the limits
  // on the mean, the deviance is linear in its logarithm.
  OGIVE_INLINE V without_cancellation(V y, V mean, V log_mean, V shared) const {
    const V inverse = 1.0 / (at_least(mean, kTinyMean) * (y + theta));
    const V ratio = select(y > V(0.0), y * (mean + theta) * inverse, 1.0);
    return y * log_of(ratio, theta * (y - mean) * inverse) - theta * shared +
           theta * at_least(log_mean - kLogHugeMean, 0.0) +
           y * at_least(-kLogHugeMean - log_mean, 0.0);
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
