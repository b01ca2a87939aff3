// The symmetric family of Aranda-Ordaz: the log odds are (2 / phi) atanh(phi eta / 2), on
// |eta| < 2 / phi. The family is even in phi, so its shape is phi^2, in which the logistic at zero
// is a regular end point.
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

class aranda_ordaz : public Distribution<1> {
 public:
  aranda_ordaz(const double* shape, bool)
      : phi_(shape[0] > 1e-60 ? __builtin_sqrt(shape[0]) : 1e-30) {}

  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    static constexpr double kSeries[] = {// (k + 1) (k + 2) / (2 k + 5)
                                         2.0 / 5,    6.0 / 7,    12.0 / 9,   20.0 / 11, 30.0 / 13,
                                         42.0 / 15,  56.0 / 17,  72.0 / 19,  90.0 / 21, 110.0 / 23,
                                         132.0 / 25, 156.0 / 27, 182.0 / 29, 210.0 / 31};
    const Mask outside = fma(abs(eta), V(-0.5 * phi_), V(1.0)) <= V(0.0);
    const V t = select(outside, V(0.0), abs(eta));
    const V x = 0.5 * phi_ * t, u = x * x, room = fma(t, V(-0.5 * phi_), V(1.0));
    const V inverse_slope = room * (1.0 + x), slope = 1.0 / inverse_slope;
    const V log_odds = log1p(2.0 * x / room) * (1 / phi_);

    // The log odds are t T(u), with T = atanh(x) / x. Its derivatives in u cancel near zero.
    const Mask small = u < V(0.06);
    const V inverse_u = 1.0 / select(small, V(1.0), u);
    const V ratio = select(small, 1.0 + 0.5 * atanh_remainder(x), log_odds / t);
    const V first_direct = 0.5 * (slope - ratio) * inverse_u;
    const V second = select(small, polynomial(at_least(u, 1e-20), kSeries),
                            0.5 * (slope * slope - 3.0 * first_direct) * inverse_u);
    const V first = select(small, (slope * slope - 2.0 * u * second) * (1.0 / 3), first_direct);
    const V du = 0.25 * t * t;
    const Point lower =
        from_log_odds({-log_odds, slope, -phi_ * x * slope, -t * first * du * inverse_slope,
                       du * slope, -t * second * du * du * inverse_slope});
    return mirror<1>(below_support<1>(lower, outside), eta > V(0.0));
  }

  V quantile(V mean) const { return (2 / phi_) * xsimd::tanh(0.5 * phi_ * log_odds_of(mean)); }

 private:
  double phi_;
};

}  // namespace ogive::OGIVE_ISA::link
