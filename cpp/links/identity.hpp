// mean = eta.
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

struct identity : Transformation {
  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    return from_mean(eta, 1.0, 0.0);
  }

  V quantile(V mean) const { return mean; }
};

}  // namespace ogive::OGIVE_ISA::link
