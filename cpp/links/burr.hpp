// Burr's family, F = 1 - (1 + exp(eta))^-k, with the shape log k. It is the logistic at k = 1, and
// tends to cloglog in eta + log k.
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

class burr : public Distribution<1> {
 public:
  burr(const double* shape, bool) : log_k_(shape[0]), k_(__builtin_exp(shape[0])) {}

  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    const Point base = logistic(eta);
    const V unit_hazard = -base.log_sf, hazard = k_ * unit_hazard;
    // Far below zero the unit hazard and the logistic cdf both equal exp(eta), which may underflow.
    const Mask far = eta < V(-40.0);
    const V shift = select(far, V(1.0), unit_hazard / base.cdf);
    const V log_hazard = log_k_ + select(far, eta, log(unit_hazard));
    Point p = from_cumulative_hazard(hazard, log_hazard, k_ * base.cdf, 1.0 / shift, base.sf);
    p.shift[0] = shift;
    p.tilt[0] = 1.0 - hazard;
    p.second[0] = shift * p.tilt[0];
    return p;
  }

  V quantile(V mean) const { return from_log_sf(log1p(-mean)); }

 protected:
  V from_log_sf(V log_sf) const {
    const V unit_hazard = -log_sf / k_;
    return unit_hazard + log(-expm1(-unit_hazard));
  }

 private:
  double log_k_, k_;
};

}  // namespace ogive::OGIVE_ISA::link
