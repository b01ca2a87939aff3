// The contract of a family.
//
// A family is one file, families/NAME.hpp, which defines the struct family::NAME with
//   kReads, the link's columns that it needs, and kCanonicalLink;
//   one data member, a double, if it has a parameter;
//   Row at(const LinkColumns& link, int row, V y);
//   static V start_mean(V y, V prior_weight, V typical), a mean near y for the first step;
//   optionally a class Unweighted, a shortcut under the canonical link (see binomial.hpp).
#pragma once

#include "kernels/simd.hpp"

namespace ogive::OGIVE_ISA {

// One vector of rows, at unit prior weight and unit dispersion.
struct Row {
  V loglik;    // up to a term free of the mean; NaN where the mean is out of range
  V score;     // its derivative in eta
  V expected;  // the variance of the score
  V outer;     // minus its second derivative in the mean, times the squared slope of the mean
};

struct CanonicalRow {
  V score, weight;
};

// Beyond these a family takes a mean from its logarithm. Under the log link a stray value of a
// covariate can overflow the mean, at the very maximum, while the likelihood stays moderate.
inline constexpr double kHugeMean = 1e100, kTinyMean = 1e-100;
inline constexpr double kLogHugeMean = 230.25850929940458;

// The difference of two logarithms is wrong by 1e-15, which a larger count would magnify too much.
inline constexpr double kLargeCount = 1e3;

// Relative to a typical mean. A skewed response can be 1e-30 of that, and started there its row
// would have all the weight, so that the other rows' columns seemed aliased.
inline constexpr double kLowestStart = 1e-3;

// A family whose variance is V(mean), given slope / V and the derivative of log V in eta. The
// residual and the slope may share a factor by which slope / V is divided.
OGIVE_INLINE Row from_variance(V half_deviance, V residual, V slope, V slope_over_variance,
                               V variance_rate) {
  const V score = residual * slope_over_variance;
  const V expected = slope * slope_over_variance;
  return {-half_deviance, score, expected, fma(score, variance_rate, expected)};
}

}  // namespace ogive::OGIVE_ISA
