// The standard Cauchy distribution. Its tail is atan(1 / t) / pi, which does not cancel.
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

struct cauchit : Distribution<> {
  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    const V t = abs(eta);
    const V inverse = 1.0 / t;
    const V cdf = select(t < V(1e-17), V(0.5), xsimd::atan(inverse) * (1 / kPi));
    const V density = (1 / kPi) / fma(t, t, V(1.0));
    const V rate = select(t > V(1e100), inverse, density / cdf);
    return mirror<0>(from_lower_tail(cdf, log(cdf), density, rate, 2.0 / (t + inverse)),
                     eta > V(0.0));
  }
};

}  // namespace ogive::OGIVE_ISA::link
