// The Metropolis steps for the cutpoints, the shape and the scale. They use the likelihood itself,
// since latent values would pin these in place; all that is latent must be drawn afresh after them.
#pragma once

#include "samplers/gibbs_tuning.hpp"
#include "samplers/target.hpp"

namespace ogive::gibbs {

// From the Laplace approximation. The coefficients and gaps are in `Target`'s coordinates.
struct Proposals {
  // Given the coefficients, gap_whiten * (log gaps - gap_centre - gap_slopes * coefficients) is
  // about standard normal. gap_root is the inverse of gap_whiten.
  Vector gap_centre;
  Matrix gap_slopes, gap_root, gap_whiten;
  // A column for each free shape parameter: how the whole point moves in a step of one deviation.
  Matrix shape_moves;
  // If positive, the one shape parameter takes only the ends of so many equal intervals.
  int grid_intervals;
};

class MarginalSteps {
 public:
  // `point` holds the working parameters, and is changed in place.
  MarginalSteps(const Target& target, const Proposals& proposals, PackedRows::Workspace& work,
                Vector& point);

  void move_gaps(Generator& random, MetropolisStep& step);
  void move_shape(Generator& random, MetropolisStep& step);
  void move_scale(Generator& random, MetropolisStep& step);

 private:
  double log_scale(const Vector& point) const;
  double log_density(const Vector& point) const;
  void decide(Generator& random, MetropolisStep& step, Vector proposal, double correction);

  const Target& target_;
  const Proposals& proposals_;
  PackedRows::Workspace& work_;
  Vector& point_;
  Index columns_, gaps_;
  double log_density_;
};

// The nearest point of the grid, if there is one.
double snap_to_grid(const TargetSpec& spec, int intervals, double shape);

}  // namespace ogive::gibbs
