// Constant variance.
#pragma once

#include "kernels/row_point.hpp"

namespace ogive::OGIVE_ISA::family {

struct gaussian {
  static constexpr LinkOutputs kReads = kMean;
  static constexpr const char* kCanonicalLink = "identity";

  static OGIVE_INLINE Row at(const LinkColumns& link, int row, V y) {
    const V residual = y - load(link.cdf + row), slope = load(link.density + row);
    return from_variance(0.5 * residual * residual, residual, slope, slope, 0.0);
  }

  static V start_mean(V y, V, V) { return y; }
};

}  // namespace ogive::OGIVE_ISA::family
