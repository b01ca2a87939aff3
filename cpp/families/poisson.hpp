// Variance equal to the mean.
#pragma once

#include "kernels/row_point.hpp"

namespace ogive::OGIVE_ISA::family {

struct poisson {
  static constexpr LinkOutputs kReads = kMean;
  static constexpr const char* kCanonicalLink = "logarithm";

  static OGIVE_INLINE Row at(const LinkColumns& link, int row, V y) {
    const V mean = load(link.cdf + row), residual = y - mean, rate = load(link.cdf_rate + row);
    V half_deviance;
    // Written in the ratio alone, the deviance is not sensitive to that ratio's rounding.
    const Mask close = (y > V(kLargeCount)) & (abs(residual) < 0.5 * y);
    if (any(close)) {
      const V ratio = y / mean, logarithm = log(select(close, ratio, select(y > V(0.0), y, 1.0)));
      half_deviance = select(close, mean * (ratio * logarithm - (ratio - 1.0)),
                             y * (logarithm - load(link.log_cdf + row)) - residual);
    } else {
      half_deviance = y * (log(select(y > V(0.0), y, 1.0)) - load(link.log_cdf + row)) - residual;
    }
    return from_variance(half_deviance, residual, load(link.density + row), rate, rate);
  }

  static V start_mean(V y, V, V) { return y + 0.1; }
};

}  // namespace ogive::OGIVE_ISA::family
