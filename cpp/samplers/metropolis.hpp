// Metropolis kernels. Their random numbers come from the caller, so they hold no state.
#pragma once

#include "solvers/objective.hpp"

namespace ogive {

// An independence chain over proposals with these log weights (target over proposal), from a state
// of weight `current`. Writes which proposal the chain is at after each, or -1 for the first state.
void independence_chain(double current, const double* log_weights, const double* log_uniforms,
                        Index count, Index* out);

// A row of `noise` is one trajectory's step size, number of steps, log uniform, and momentum. A
// row of `out` is its probability of acceptance and the position after it. Positions move along the
// columns of `root`, a square root of the posterior's covariance.
void hamiltonian_chain(const Objective& target, Vector position, const Matrix& root,
                       const double* noise, Index count, double* out);

}  // namespace ogive
