// Stukel's generalized logit, with the shape (alpha1, alpha2) for the upper and the lower tail. On
// either side of zero the log odds grow in t = |eta| as expm1(alpha t) / alpha if that side's alpha
// is positive, and as -log1p(-alpha t) / alpha if it is negative.
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

class stukel : public Distribution<2> {
 public:
  stukel(const double* shape, bool) : upper_(nonzero(shape[0])), lower_(nonzero(shape[1])) {}

  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    const Mask flip = eta > V(0.0);
    const V alpha = select(flip, V(upper_), V(lower_)), size = abs(alpha);
    const V t = at_most(abs(eta), 1e300), x = size * t;
    const Mask thin = alpha > V(0.0);
    const LogOdds a = any(thin) ? thin_tail(t, x, size) : LogOdds{};
    const LogOdds b = all(thin) ? LogOdds{} : heavy_tail(t, x, size);
    Point p =
        from_log_odds({-select(thin, a.value, b.value), select(thin, a.slope, b.slope),
                       -alpha * select(thin, V(1.0), b.slope), -select(thin, a.shift, b.shift),
                       select(thin, a.tilt, b.tilt), -select(thin, a.second, b.second)});
    // Each parameter moves its own side alone.
    const V shift = p.shift[0], tilt = p.tilt[0], second = p.second[0], zero(0.0);
    p.shift[0] = select(flip, shift, zero), p.shift[1] = select(flip, zero, shift);
    p.tilt[0] = select(flip, tilt, zero), p.tilt[1] = select(flip, zero, tilt);
    p.second[0] = select(flip, second, zero), p.second[1] = zero,
    p.second[2] = select(flip, zero, second);
    return mirror<2>(p, flip);
  }

  V quantile(V mean) const {
    const V log_odds = log_odds_of(mean);
    const V alpha = select(log_odds > V(0.0), V(upper_), V(lower_)), x = abs(alpha * log_odds);
    return xsimd::copysign(select(alpha > V(0.0), log1p(x), expm1(x)) / abs(alpha), log_odds);
  }

 private:
  static double nonzero(double alpha) { return __builtin_fabs(alpha) < 1e-30 ? 1e-30 : alpha; }

  // Past x = 600 the tail's probability is exp(-exp(600)), and the derivatives need only be finite.
  static OGIVE_INLINE LogOdds thin_tail(V t, V x, V size) {
    const Exponential exact = exponential(x);
    const Exponential e{at_most(exact.value, 1e260), at_most(exact.minus_one, 1e260)};
    const V reach = at_most(t, 1e10), square = reach * reach / e.value;
    const GrowthDerivatives growth = growth_derivatives(x, e);
    return {exact.minus_one / size, e.value, 0.0,
            square * growth.first,  reach,   reach * square * growth.second};
  }

  static OGIVE_INLINE LogOdds heavy_tail(V t, V x, V size) {
    const V log_kernel = log1p(x), slope = 1.0 / (1.0 + x), w = t * slope, y = x * slope;
    const V remainder = log_remainder(y, log_kernel);
    return {log_kernel / size,          slope, 0.0, t * w * fma(y, remainder, V(0.5)), w,
            2.0 * t * w * w * remainder};
  }

  double upper_, lower_;
};

}  // namespace ogive::OGIVE_ISA::link
