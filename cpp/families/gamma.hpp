// Variance proportional to the square of the mean.
#pragma once

#include "kernels/row_point.hpp"

namespace ogive::OGIVE_ISA::family {

struct gamma {
  static constexpr LinkOutputs kReads = kMean;
  static constexpr const char* kCanonicalLink = "inverse";

  static OGIVE_INLINE Row at(const LinkColumns& link, int row, V y) {
    const V mean = load(link.cdf + row), rate = load(link.cdf_rate + row);
    const V ratio = y / mean;
    // A ratio that may have underflowed is taken as a difference of logarithms.
    const Mask tiny = abs(ratio) < V(1e-290);
    const V log_ratio = log(select(tiny, y, ratio)) - select(tiny, load(link.log_cdf + row), 0.0);
    return from_variance(ratio - 1.0 - log_ratio, ratio - 1.0, rate, rate, 2.0 * rate);
  }

  static V start_mean(V y, V, V typical) { return at_least(y, kLowestStart * typical); }
};

}  // namespace ogive::OGIVE_ISA::family
