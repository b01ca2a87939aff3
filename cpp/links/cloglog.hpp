// The smallest extreme value distribution, F = 1 - exp(-exp(eta)).
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

struct cloglog : Distribution<> {
  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    const V hazard = exp(eta);
    return from_cumulative_hazard(hazard, eta, hazard, 1.0, 1.0);
  }

  V quantile(V mean) const { return log(-log1p(-mean)); }
};

}  // namespace ogive::OGIVE_ISA::link
