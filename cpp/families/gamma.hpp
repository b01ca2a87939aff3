// Variance proportional to the square of the mean.
#pragma once

#include "kernels/row_point.hpp"

namespace ogive::OGIVE_ISA::family {

struct gamma {
  static constexpr LinkOutputs kReads = kMean;
  static constexpr const char* kCanonicalLink = "inverse";

  static OGIVE_INLINE Row at(const LinkColumns& link, int row, V y) {
    const V mean = load(link.cdf + row), rate = load(link.cdf_rate + row);
    const V inverse = 1.0 / mean, ratio = y * inverse;
    return from_variance(ratio - 1.0 - log(ratio), y - mean, load(link.density + row),
                         rate * inverse, 2.0 * rate);
  }

  static V start_mean(V y, V) { return y; }
};

}  // namespace ogive::OGIVE_ISA::family
