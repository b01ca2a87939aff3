// y is a proportion and the prior weight counts its trials. Nothing here is computed from a
// rounded probability.
#pragma once

#include "kernels/row_point.hpp"

namespace ogive::OGIVE_ISA::family {

struct binomial {
  static constexpr LinkOutputs kReads = kTails;
  static constexpr const char* kCanonicalLink = "logit";

  static OGIVE_INLINE Row at(const LinkColumns& link, int row, V y) {
    const V log_cdf = load(link.log_cdf + row), log_sf = load(link.log_sf + row);
    const V cdf_rate = load(link.cdf_rate + row), sf_rate = load(link.sf_rate + row);
    // An impossible outcome costs nothing unless it occurred, but a NaN must get through.
    const V failures = 1.0 - y;
    const V loglik = y * select(y > V(0.0), log_cdf, at_least(log_cdf, 0.0)) +
                     failures * select(y < V(1.0), log_sf, at_least(log_sf, 0.0));
    const V up = y * cdf_rate, down = failures * sf_rate;
    return {loglik, up - down, cdf_rate * sf_rate, fma(up, cdf_rate, down * sf_rate)};
  }

  // The logit on rows of weight one, which is most fits. The sum of log(1 + odds) over a block is
  // one logarithm of a product, carried as its excess over one so that tiny odds keep their digits.
  class Unweighted {
   public:
    OGIVE_INLINE CanonicalRow at(V eta, V y, Mask real) {
      const V distance = abs(eta), odds = select(real, exp(-distance), V(0.0));
      const V larger = 1.0 / (1.0 + odds), smaller = odds * larger;
      const Mask upper = eta > V(0.0);
      const V failures = 1.0 - y;
      const V surprises = select(upper, failures, y), rest = select(upper, y, failures);
      const V pull = rest * smaller - surprises * larger;
      excess_ = fma(excess_, odds, excess_ + odds);
      linear_ = select(real, fma(surprises, distance, linear_), linear_);
      return {select(real, select(upper, pull, -pull), V(0.0)), smaller * larger};
    }

    V loglik() const { return -linear_ - log1p(excess_); }

   private:
    V excess_{0.0}, linear_{0.0};
  };

  static V start_mean(V y, V prior_weight, V) {
    return (prior_weight * y + 0.5) / (prior_weight + 1.0);
  }
};

}  // namespace ogive::OGIVE_ISA::family
