// F = 1 / (1 + exp(-eta)).
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

struct logit : Distribution<> {
  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    return logistic(eta);
  }

  V quantile(V mean) const { return log_odds_of(mean); }
};

}  // namespace ogive::OGIVE_ISA::link
