#include "passes/row_objective.hpp"

#include "solvers/factor.hpp"

namespace ogive {

RowObjective::RowObjective(Rows rows, Index leading) : rows_(std::move(rows)), leading_(leading) {
  measure();
  traits_.metric = {Matrix::Identity(traits_.coefficients, traits_.coefficients),
                    static_cast<double>(traits_.rows)};
}

void RowObjective::measure() {
  traits_.coefficients = leading_ + rows_.columns();
  traits_.rows = rows_.count();
  const bool noticeable = rows_.gram_cost() * static_cast<double>(traits_.rows) > 2e5;
  traits_.information_cost = noticeable ? rows_.gram_cost() / (rows_.reading_cost() + 6) : 0;
}

Sums RowObjective::zero_sums(Request request) const {
  const Index size = traits_.coefficients + (request.with_shape ? traits_.shapes : 0);
  const Index order = request.curvature == Curvature::none ? 0 : size;
  return {0, Vector::Zero(size), Matrix::Zero(order, order)};
}

std::shared_ptr<RowObjective> RowObjective::in_basis(const Matrix& basis) const {
  auto copy = clone();
  copy->rows_.basis = std::make_shared<const Matrix>(basis);
  copy->measure();
  return copy;
}

std::shared_ptr<RowObjective> RowObjective::thinned(Index thinning) const {
  if (thinning < 1) throw std::invalid_argument("the thinning must be positive");
  auto copy = clone();
  copy->rows_.thinning = thinning;
  copy->measure();
  return copy;
}

std::shared_ptr<RowObjective> RowObjective::rebased(const Matrix& change) const {
  if (change.rows() != rows_.columns())
    throw std::invalid_argument("the change must have a row for each column");
  auto copy = in_basis(rows_.basis ? product(*rows_.basis, change) : change);
  Matrix whole = Matrix::Identity(traits_.coefficients, copy->traits_.coefficients);
  whole.bottomRightCorner(change.rows(), change.cols()) = change;
  copy->traits_.metric.gram = congruence(traits_.metric.gram, whole);
  return copy;
}

Start RowObjective::start(const Vector& shape, double tolerance) const {
  if (rows_.basis && tolerance > 0) throw std::invalid_argument("the rank is known already");
  Sums sums = working_sums(shape);
  if (!sums.finite()) return {};

  // With leading coefficients, a column counts only for what it adds to them.
  const auto design_gram = [this](const Sums& whole) -> Matrix {
    const Matrix& all = whole.information;
    const Index k = all.rows() - leading_;
    if (leading_ == 0) return all;
    const Matrix own = all.topLeftCorner(leading_, leading_);
    return all.bottomRightCorner(k, k) -
           product(all.bottomLeftCorner(k, leading_),
                   Factor(own, own).solve_each(all.topRightCorner(leading_, k)));
  };
  Start result{clone(), Vector::Zero(traits_.coefficients), all_of(rows_.columns())};
  if (tolerance > 0) {
    const auto gram_in_basis = [&](const Matrix& basis) {
      return design_gram(in_basis(basis)->working_sums(shape));
    };
    const Basis basis = find_basis(design_gram(sums), gram_in_basis, tolerance);
    result.kept = basis.kept;
    if (basis.transform) {
      result.objective = in_basis(*basis.transform);
      sums = result.objective->working_sums(shape);
    }
    result.coef = Factor(sums.information, sums.information).solve(sums.score);
  }
  result.objective->traits_.metric = {sums.information, sums.loglik};
  return result;
}

}  // namespace ogive
