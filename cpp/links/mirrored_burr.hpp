// The mirror image of Burr's family, F = (1 + exp(-eta))^-k, which tends to loglog.
#pragma once

#include "links/burr.hpp"

namespace ogive::OGIVE_ISA::link {

struct mirrored_burr : burr {
  using burr::burr;

  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    return mirror<1>(burr::at<WithShape>(-eta), Mask(true));
  }

  V quantile(V mean) const { return -burr::from_log_sf(log(mean)); }
};

}  // namespace ogive::OGIVE_ISA::link
