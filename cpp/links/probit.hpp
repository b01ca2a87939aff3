// The standard normal distribution, through the Mills ratio Phi(-t) / phi(t), which neither
// underflows nor cancels in the tail.
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

struct probit : Distribution<> {
  // (t + 4) times the Mills ratio, in (t - 4) / (t + 4): see scripts/mills_ratio_coefficients.py.
  static constexpr double kMills[] = {
      1.8932190633084853,      -1.523770910819983,      0.9704095548676185,
      -0.46754096299837045,    0.15139176231101523,     -0.01890045086073445,
      -0.008722295247696894,   0.004087855669592027,    0.00033424436090694754,
      -0.000579269227909388,   -4.781815834111735e-06,  8.809542096224811e-05,
      1.7911870822522725e-06,  -1.4842471487746988e-05, -1.5664275229520689e-06,
      2.567381170594176e-06,   6.634658051244073e-07,   -3.9896597010923747e-07,
      -1.9738931713497465e-07, 4.366327169416851e-08,   4.023625296905201e-08,
      -1.0471399141324068e-09, -4.225794749133924e-09,  -3.744020186309987e-10};

  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    const V t = at_most(abs(eta), 1e300);
    const V inverse = 1.0 / (t + 4.0);
    const V mills = inverse * polynomial((t - 4.0) * inverse, kMills);
    const V log_density = fma(-0.5 * t, t, V(-kLogRootTwoPi));
    const V density = exp(log_density);
    const Point lower =
        from_lower_tail(density * mills, log_density + log(mills), density, 1.0 / mills, t);
    return mirror<0>(lower, eta > V(0.0));
  }
};

}  // namespace ogive::OGIVE_ISA::link
