// The largest extreme value distribution, F = exp(-exp(-eta)): the mirror image of cloglog.
#pragma once

#include "links/cloglog.hpp"

namespace ogive::OGIVE_ISA::link {

struct loglog : Distribution<> {
  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    return mirror<0>(cloglog().at<false>(-eta), Mask(true));
  }

  V quantile(V mean) const { return -log(-log(mean)); }
};

}  // namespace ogive::OGIVE_ISA::link
