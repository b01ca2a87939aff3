// mean = 1 / sqrt(eta).
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

struct inverse_squared : Transformation {
  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    const V reciprocal = 1.0 / eta;
    const V mean = sqrt(reciprocal);
    Point p = from_mean(mean, -0.5 * mean * reciprocal, -1.5 * reciprocal);
    p.log_cdf = -0.5 * log(eta);
    p.cdf_rate = -0.5 * reciprocal;
    p.sf = (eta - 1.0) * reciprocal / (1.0 + mean);
    p.sf_rate = p.density / p.sf;
    p.log_sf = select(mean > V(0.5), log(p.sf), p.log_sf);
    return p;
  }

  V quantile(V mean) const { return select(mean < V(0.0), V(kNan), 1.0 / (mean * mean)); }
};

}  // namespace ogive::OGIVE_ISA::link
