// mean = eta^2, for positive eta.
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

struct square_root : Transformation {
  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    Point p = from_mean(eta * eta, 2.0 * eta, 1.0 / eta);
    p.log_cdf = 2.0 * log(abs(eta));
    p.cdf_rate = 2.0 * p.bend;
    p.sf = (1.0 - eta) * (1.0 + eta);
    p.sf_rate = p.density / p.sf;
    p.log_sf = select(p.cdf > V(0.5), log(p.sf), p.log_sf);
    return p;
  }

  OGIVE_INLINE Mask admits(V eta) const { return eta > V(0.0); }

  V quantile(V mean) const { return sqrt(mean); }
};

}  // namespace ogive::OGIVE_ISA::link
