// Maximises over the coefficients at a given shape: scoring, then Newton, with a line search.
#pragma once

#include "solvers/objective.hpp"

namespace ogive {

enum class Status {
  converged,
  flat,        // the likelihood has stopped rising but the coefficients have not stopped moving
  blocked,     // the steps run into the edge of the region where the likelihood is defined
  stalled,     // no step along the direction of ascent improves the likelihood
  exhausted,   // the limit on iterations was reached
  infeasible,  // the likelihood is not finite at the start
};

struct Maximum {
  Vector coef, shape;
  Sums sums;
  Vector anchor;  // where the sums were taken: `coef` before its last, negligible step
  // The observed information of a step before, if the sums hold the expected and that differs.
  Matrix observed;
  Status status = Status::exhausted;
  bool deferred = false;  // the information is only approximate
  int iterations = 0;
  int passes = 0;
  double decrement = 0;  // score' information^-1 score: twice the gain that remains
  double last_step = 0;  // relative to the linear predictor
};

struct NewtonOptions {
  int max_iterations = 100;
  // If positive, stop as soon as the decrement is below this. The sums are then those at the
  // returned point, with the observed information or, if that is costly and `with_shape` is off,
  // an approximation. Otherwise converge to rounding, and return the expected information.
  double rough = 0;
  bool with_shape = false;     // the sums cover the shape too
  bool warm = false;           // the start is close, so take Newton's steps from the first
  bool stop_when_flat = true;  // give up on reaching Status::flat
  Matrix information_guess;    // stands in for the first information, where that is costly
  double guess_error = 0;      // its relative error
  // Where the information is costly, stop as soon as the coefficients are exact to a ten-millionth
  // of a standard error each, without the last pass. The information returned is then approximate.
  bool may_defer = false;
};

// The deviance per row, which sets the scale of the log-likelihood whatever the weights and units.
double loglik_scale(const Objective& objective, double loglik);

Maximum maximize(const Objective& objective, Vector coef, Vector shape,
                 const NewtonOptions& options);

}  // namespace ogive
