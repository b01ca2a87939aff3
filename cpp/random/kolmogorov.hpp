// A standard logistic variate is normal with variance 4 kappa^2, where kappa has Kolmogorov's law.
#pragma once

#include "random/generator.hpp"

namespace ogive {

double kolmogorov(Generator& generator);

// 4 kappa^2 given the logistic variate: (1.18) of Jeliazkov and Rahman. The residual must be
// finite.
double logistic_variance(Generator& generator, double residual);

}  // namespace ogive
