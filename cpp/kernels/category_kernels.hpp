// The probabilities of categories: intervals of a distribution, and the softmax.
#pragma once

#include "kernels/simd.hpp"

namespace ogive::OGIVE_ISA {

// P = F(a) - F(b) is F(a) (1 - F(b) / F(a)) in the lower half and S(b) (1 - S(a) / S(b)) in the
// upper. Either ratio comes from a difference of logarithms, so neither tail cancels or underflows.
inline void interval(const LinkColumns& upper, const LinkColumns& lower, const double* category,
                     double last, int rows, const IntervalColumns& out) {
  for (int i = 0; i < rows; i += kWidth) {
    const V y = load(category + i);
    const Mask is_first = y == V(0.0), is_last = y == V(last);
    const V log_cdf = load(lower.log_cdf + i);
    const Mask high = is_last | ((!is_first) & (log_cdf > V(-kLog2)));
    const V larger = select(high, load(lower.log_sf + i), load(upper.log_cdf + i));
    const V smaller = select(high, load(upper.log_sf + i), log_cdf);
    const Exponential ratio =
        exponential(select(is_first | is_last, V(-kInfinity), smaller - larger));
    const V rest = -ratio.minus_one, inverse = 1.0 / rest;
    const V share = ratio.value * inverse;
    store(out.log_probability + i, select(larger == V(-kInfinity), larger, larger + log(rest)));
    store(out.upper_rate + i,
          select(high, load(upper.sf_rate + i) * share, load(upper.cdf_rate + i) * inverse));
    store(out.lower_rate + i,
          select(high, load(lower.sf_rate + i) * inverse, load(lower.cdf_rate + i) * share));
  }
}

inline void subtract_tails(const LinkColumns& upper, const LinkColumns& lower, int rows,
                           double* out) {
  for (int i = 0; i < rows; i += kWidth) {
    const V below = load(lower.cdf + i);
    store(out + i, select(below > V(0.5), load(lower.sf + i) - load(upper.sf + i),
                          load(upper.cdf + i) - below));
  }
}

inline double log_product(const double* probabilities, int rows) {
  V total(0.0);
  for (int first = 0; first < rows; first += 16 * kWidth) {
    V product(1.0);
    for (int i = first; i < rows && i < first + 16 * kWidth; i += kWidth)
      product *= load(probabilities + i);
    total += log(select(product > V(1e-290), product, V(kNan)));
  }
  return xsimd::reduce_add(total);
}

inline void softmax(const Panel& predictors, const double* category, double* log_probability) {
  for (int i = 0; i < predictors.rows; i += kWidth) {
    const auto column = [&](int j) { return predictors.data + j * predictors.stride + i; };
    const V y = load(category + i);
    V largest(0.0), own(0.0);
    for (int j = 0; j < predictors.columns; ++j) {
      largest = at_least(load(column(j)), largest);
      own = select(y == V(j + 1.0), load(column(j)), own);
    }
    V total = exp(-largest);
    for (int j = 0; j < predictors.columns; ++j) {
      const V term = exp(load(column(j)) - largest);
      store(column(j), term);
      total += term;
    }
    const V inverse = 1.0 / total;
    for (int j = 0; j < predictors.columns; ++j) store(column(j), load(column(j)) * inverse);
    store(log_probability + i, own - largest - log(total));
  }
}

}  // namespace ogive::OGIVE_ISA
