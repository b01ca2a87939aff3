// Variance equal to the mean.
#pragma once

#include "kernels/row_point.hpp"

namespace ogive::OGIVE_ISA::family {

struct poisson {
  static constexpr LinkOutputs kReads = kMean;
  static constexpr const char* kCanonicalLink = "logarithm";

  static OGIVE_INLINE Row at(const LinkColumns& link, int row, V y) {
    const V residual = y - load(link.cdf + row), rate = load(link.cdf_rate + row);
    const V log_ratio = log(select(y > V(0.0), y, V(1.0))) - load(link.log_cdf + row);
    return from_variance(y * log_ratio - residual, residual, load(link.density + row), rate, rate);
  }

  static V start_mean(V y, V) { return y + 0.1; }
};

}  // namespace ogive::OGIVE_ISA::family
