// The bookkeeping of a Metropolis step within a sweep.
#pragma once

#include <algorithm>
#include <cmath>

#include "random/generator.hpp"

namespace ogive::gibbs {

struct MetropolisStep {
  double size = 1;
  double accepted = 0, proposed = 0;

  // A ratio that is not a number is a rejection.
  bool accept(Generator& random, double log_ratio) {
    last_ = log_ratio > -random.exponential();
    accepted += last_, ++proposed;
    return last_;
  }

  // Moves the size, ever less, towards the one that is accepted at this rate.
  void tune(double rate, double largest) {
    size = std::clamp(size * std::exp((last_ - rate) / std::sqrt(1 + proposed)), 1e-6, largest);
  }

 private:
  bool last_ = false;
};

}  // namespace ogive::gibbs
