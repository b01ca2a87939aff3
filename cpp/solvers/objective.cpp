#include "solvers/objective.hpp"

#include <stdexcept>

namespace ogive {
namespace {

class Penalized final : public Objective {
 public:
  Penalized(SharedObjective base, Vector centre, Matrix precision)
      : base_(std::move(base)), centre_(std::move(centre)), precision_(std::move(precision)) {
    traits_ = base_->traits();
    const Index k = traits_.coefficients, size = k + traits_.shapes;
    if (centre_.size() != size || precision_.rows() != size || precision_.cols() != size) {
      throw std::invalid_argument("the penalty must cover the coefficients and the shape");
    }
    traits_.metric.gram += precision_.topLeftCorner(k, k);
  }

  Sums evaluate(const Vector& coef, const Vector& shape, Request request) const override {
    Sums sums = base_->evaluate(coef, shape, request);
    Vector gap(centre_.size());
    gap.head(coef.size()) = coef;
    gap.tail(shape.size()) = shape;
    gap -= centre_;
    const Vector pull = times(precision_, gap);
    sums.loglik -= 0.5 * gap.dot(pull);
    sums.score -= pull.head(sums.score.size());
    const Index size = sums.information.rows();
    sums.information += precision_.topLeftCorner(size, size);
    return sums;
  }

 private:
  SharedObjective base_;
  Vector centre_;
  Matrix precision_;
};

class Added final : public Objective {
 public:
  Added(SharedObjective base, SharedObjective other)
      : base_(std::move(base)), other_(std::move(other)) {
    traits_ = base_->traits();
    const Traits& theirs = other_->traits();
    if (theirs.coefficients != traits_.coefficients || theirs.shapes != traits_.shapes) {
      throw std::invalid_argument("the objectives must have the same parameters");
    }
    traits_.canonical &= theirs.canonical;
    traits_.rough_cost = 0;
  }

  Sums evaluate(const Vector& coef, const Vector& shape, Request request) const override {
    const Sums a = base_->evaluate(coef, shape, request),
               b = other_->evaluate(coef, shape, request);
    return {a.loglik + b.loglik, a.score + b.score, a.information + b.information};
  }

 private:
  SharedObjective base_, other_;
};

class Restricted final : public Objective {
 public:
  Restricted(SharedObjective base, Vector origin, Matrix directions)
      : base_(std::move(base)), origin_(std::move(origin)), directions_(std::move(directions)) {
    traits_ = base_->traits();
    if (origin_.size() != traits_.coefficients || directions_.rows() != traits_.coefficients) {
      throw std::invalid_argument("the restriction must have a row for each coefficient");
    }
    traits_.coefficients = directions_.cols();
    traits_.metric.gram = congruence(base_->traits().metric.gram, directions_);
  }

  Sums evaluate(const Vector& coef, const Vector& shape, Request request) const override {
    const Sums full = base_->evaluate(origin_ + times(directions_, coef), shape, request);
    const Index shapes = full.score.size() - directions_.rows();
    Matrix jacobian = Matrix::Zero(full.score.size(), coef.size() + shapes);
    jacobian.topLeftCorner(directions_.rows(), coef.size()) = directions_;
    jacobian.bottomRightCorner(shapes, shapes).setIdentity();
    Sums sums{full.loglik, times(jacobian.transpose(), full.score), {}};
    if (request.curvature != Curvature::none) {
      sums.information = congruence(full.information, jacobian);
    }
    return sums;
  }

 private:
  SharedObjective base_;
  Vector origin_;
  Matrix directions_;
};

}  // namespace

SharedObjective penalize(SharedObjective base, Vector centre, Matrix precision) {
  return std::make_shared<Penalized>(std::move(base), std::move(centre), std::move(precision));
}

SharedObjective add(SharedObjective base, SharedObjective other) {
  return std::make_shared<Added>(std::move(base), std::move(other));
}

SharedObjective restrict_to(SharedObjective base, Vector origin, Matrix directions) {
  return std::make_shared<Restricted>(std::move(base), std::move(origin), std::move(directions));
}

}  // namespace ogive
