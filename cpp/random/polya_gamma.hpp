// The Polya-Gamma law of Polson, Scott and Windle.
#pragma once

#include "random/generator.hpp"

namespace ogive {

inline constexpr double kLargestPolyaGammaShape = 1e9;

// The shape must be a whole number, and zero gives zero. A draw is a sum of that many, and a long
// sum calls `beat_if_due`. The tilt must be finite.
double polya_gamma(Generator& generator, double shape, double tilt);

}  // namespace ogive
