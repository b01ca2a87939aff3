// What a solver sees of a model: a function from parameters to three sums. It does not know where
// the rows live, or whether there are rows at all.
#pragma once

#include <memory>

#include "solvers/dense.hpp"

namespace ogive {

enum class Curvature { none, expected, observed };

struct Request {
  Curvature curvature = Curvature::expected;
  bool with_shape = false;  // whether derivatives cover the link's shape, after the coefficients
  bool rough = false;       // whether the information may be computed in single precision
};

struct Sums {
  double loglik = 0;
  Vector score;
  Matrix information;  // empty under Curvature::none

  bool finite() const { return std::isfinite(loglik + score.sum() + information.sum()); }
};

// Measures coefficients by the linear predictor that they produce, so that no tolerance depends on
// the units of a column.
struct Metric {
  Matrix gram;       // X'WX at the start
  double floor = 0;  // the squared length of the working response there

  double squared_length(const Vector& v) const { return std::abs(v.dot(times(gram, v))); }
  double relative(const Vector& step, const Vector& coef) const {
    const double moved = squared_length(step);
    return moved == 0 ? 0 : std::sqrt(moved / (squared_length(coef) + floor));
  }
};

struct Traits {
  Index coefficients = 0;
  Index shapes = 0;
  Index rows = 0;
  bool canonical = false;       // the observed information equals the expected
  double information_cost = 0;  // the information's cost in passes without it; 0 if negligible
  double rough_cost = 0;        // the same in single precision; 0 if that is not on offer
  Metric metric;
};

class Objective {
 public:
  virtual ~Objective() = default;
  virtual Sums evaluate(const Vector& coef, const Vector& shape, Request request) const = 0;
  const Traits& traits() const { return traits_; }

 protected:
  Traits traits_;
};

using SharedObjective = std::shared_ptr<Objective>;

// Adds -(theta - centre)' precision (theta - centre) / 2, where theta = (coef, shape).
SharedObjective penalize(SharedObjective base, Vector centre, Matrix precision);

// The sum of two objectives in the same parameters. It has the metric of the first.
SharedObjective add(SharedObjective base, SharedObjective other);

// The objective as a function of z, where coef = origin + directions * z.
SharedObjective restrict_to(SharedObjective base, Vector origin, Matrix directions);

}  // namespace ogive
