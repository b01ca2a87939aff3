// mean = exp(eta).
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

struct logarithm : Transformation {
  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    const Exponential mean = exponential(eta);
    Point p{};
    p.cdf = p.density = mean.value;
    p.sf = -mean.minus_one;
    p.log_cdf = eta;
    p.log_sf = select(eta < V(-kLog2), log1p_near(-p.cdf), log(p.sf));
    p.cdf_rate = p.bend = 1.0;
    p.sf_rate = p.cdf / p.sf;
    return p;
  }

  V quantile(V mean) const { return log(mean); }
};

}  // namespace ogive::OGIVE_ISA::link
