// mean = 1 / eta.
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

struct inverse : Transformation {
  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    const V mean = 1.0 / eta;
    Point p = from_mean(mean, -mean * mean, -2.0 * mean);
    p.log_cdf = -log(eta);
    p.cdf_rate = -mean;
    p.sf = (eta - 1.0) * mean;
    p.sf_rate = p.density / p.sf;
    p.log_sf = select(mean > V(0.5), log(p.sf), p.log_sf);
    return p;
  }

  V quantile(V mean) const { return 1.0 / mean; }
};

}  // namespace ogive::OGIVE_ISA::link
