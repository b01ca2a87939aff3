// Moves the shape of a link while the coefficients track their maximum.
//
// Heavy tails make the likelihood multimodal, and bend its ridge: the coefficients grow
// exponentially as the tails thicken. Both solvers therefore take limited steps in the shape,
// predict the coefficients along the ridge, and correct them by Newton's method.
#pragma once

#include "solvers/newton.hpp"

namespace ogive {

struct ShapeOptions {
  int max_iterations = 200;
  // If positive, stop when twice the gain that remains is below this, with the observed
  // information. Otherwise converge to rounding, and return the expected information.
  double rough = 0;
  // An earlier rough result on the same objective. If it is the start, a pass is saved.
  const Maximum* known = nullptr;
};

// Continuation: from a maximum at `shape` to the one that it turns into at `target`.
Maximum follow(const Objective& objective, const Vector& coef, const Vector& shape,
               const Vector& target, const ShapeOptions& options);

// One stride from `near`, whose sums cover the shape, to a maximum at `target`, of whatever mode.
// The coefficients are expected to grow exponentially on the way, or else in a straight line.
Maximum leap(const Objective& objective, const Maximum& near, const Vector& target, bool grows,
             const ShapeOptions& options);

// The local maximum over the coefficients and the shape, within bounds. Equal bounds fix a
// parameter.
Maximum climb(const Objective& objective, const Vector& coef, const Vector& shape,
              const Vector& lower, const Vector& upper, const ShapeOptions& options);

}  // namespace ogive
