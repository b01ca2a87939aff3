// Variance mean + mean^2 / theta, where theta is the family's parameter.
#pragma once

#include "kernels/row_point.hpp"

namespace ogive::OGIVE_ISA::family {

struct negative_binomial {
  static constexpr LinkOutputs kReads = kMean;
  static constexpr const char* kCanonicalLink = "none";

  double theta;

  OGIVE_INLINE Row at(const LinkColumns& link, int row, V y) const {
    const V mean = load(link.cdf + row), rate = load(link.cdf_rate + row);
    const V residual = y - mean, inverse = 1.0 / (mean + theta);
    const V log_ratio = log(select(y > V(0.0), y, V(1.0))) - load(link.log_cdf + row);
    const V half_deviance =
        y * log_ratio - (y + theta) * log1p(at_least(residual * inverse, -1 + 2e-16));
    return from_variance(half_deviance, residual, load(link.density + row), rate * theta * inverse,
                         rate * fma(mean, inverse, V(1.0)));
  }

  static V start_mean(V y, V) { return select(y > V(0.0), y, V(1.0 / 6)); }
};

}  // namespace ogive::OGIVE_ISA::family
