// Variance proportional to the cube of the mean.
#pragma once

#include "kernels/row_point.hpp"

namespace ogive::OGIVE_ISA::family {

struct inverse_gaussian {
  static constexpr LinkOutputs kReads = kMean;
  static constexpr const char* kCanonicalLink = "inverse_squared";

  static OGIVE_INLINE Row at(const LinkColumns& link, int row, V y) {
    const V mean = at_most(load(link.cdf + row), kHugeMean), rate = load(link.cdf_rate + row);
    const V inverse = 1.0 / select(mean > V(0.0), mean, V(kNan));
    const V relative = (y - mean) * inverse;
    return from_variance(0.5 * relative * relative / y, relative, rate, rate * inverse, 3.0 * rate);
  }

  static V start_mean(V y, V, V typical) { return at_least(y, kLowestStart * typical); }
};

}  // namespace ogive::OGIVE_ISA::family
