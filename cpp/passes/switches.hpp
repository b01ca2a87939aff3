// The changes in the mean as each 0/1 variable goes from 0 to 1, summed over the rows in one pass.
#pragma once

#include <vector>

#include "passes/link.hpp"

namespace ogive {

struct Switch {
  Column value;  // 0 or 1
  double coef;
};

// For each switch, `score` holds the weighted sums of the change in the mean, of the density at the
// value that the row does not have, of the change in the density, and of that change times each
// column. `loglik` is not zero if a value is neither 0 nor 1.
Sums switch_sums(const Rows& rows, const Column& eta, const Column& weights,
                 const std::vector<Switch>& switches, const Link& link, const Vector& shape);

}  // namespace ogive
