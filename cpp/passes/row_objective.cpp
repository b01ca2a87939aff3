#include "passes/row_objective.hpp"

#include "passes/sparse.hpp"
#include "solvers/sparse_rank.hpp"

namespace ogive {

void RowObjective::measure() {
  const Index size = traits_.coefficients = coefficients();
  traits_.rows = rows_.count();
  // Updating an old information would fill in the zeros that make a sparse one cheap to factor.
  const bool noticeable =
      !rows_.sparse && information_cost() * static_cast<double>(traits_.rows) > 2e5;
  const double packing = rows_.for_products_with_vectors().packs ? 0 : rows_.reading_cost() / 2;
  const double without = rows_.reading_cost() - packing + 6;
  traits_.information_cost = noticeable ? (information_cost() + packing) / without : 0;
  traits_.rough_cost = offers_rough_information() ? traits_.information_cost / 2 : 0;
  if (traits_.metric.gram.rows() != size) {
    traits_.metric = {Matrix::Identity(size, size), static_cast<double>(traits_.rows)};
  }
}

Sums RowObjective::zero_sums(Request request) const {
  const Index size = traits_.coefficients + (request.with_shape ? traits_.shapes : 0);
  const Index order = request.curvature == Curvature::none ? 0 : size;
  return {0, Vector::Zero(size), Matrix::Zero(order, order)};
}

Sums RowObjective::working_sums(const Vector&) const {
  return weighted_products(rows_, data_.weight, data_.weight);
}

std::shared_ptr<RowObjective> RowObjective::thinned(Index thinning) const {
  if (thinning < 1) throw std::invalid_argument("the thinning must be positive");
  auto copy = clone();
  copy->rows_.thinning = thinning;
  copy->measure();
  return copy;
}

std::shared_ptr<RowObjective> RowObjective::rebased(const Matrix& change) const {
  if (change.rows() != rows_.columns()) {
    throw std::invalid_argument("the change must have a row for each column");
  }
  auto copy = clone();
  copy->rows_.basis =
      std::make_shared<const Matrix>(rows_.basis ? product(*rows_.basis, change) : change);
  if (rows_.sparse) lay_out(copy->rows_, rows_.sparse->source);
  copy->measure();
  return copy;
}

std::shared_ptr<RowObjective> RowObjective::excluding(const std::vector<Index>& rows) const {
  const Column& old = data_.weight;
  auto held = std::make_shared<std::pair<Vector, std::shared_ptr<void>>>(rows_.x.rows, data_.owner);
  Vector& weights = held->first;
  for (Index i = 0; i < weights.size(); ++i)
    weights[i] = old.data ? old.data[i * old.stride] : old.constant;
  for (const Index row : rows) {
    if (row < 0 || row >= weights.size()) throw std::invalid_argument("a row is out of range");
    weights[row] = 0;
  }
  auto copy = clone();
  copy->data_.weight = {weights.data()};
  copy->data_.owner = held;
  return copy;
}

Start RowObjective::start(const Vector& shape, double tolerance) const {
  if (rows_.basis && tolerance > 0) throw std::invalid_argument("the rank is known already");
  Sums sums = working_sums(shape);
  if (!sums.finite()) return {};
  Start result{clone(), {}, all_of(rows_.columns())};
  if (tolerance > 0) {
    const auto gram_in_basis = [&](const Matrix& basis) {
      return rebased(basis)->working_sums(shape).information;
    };
    const Basis basis = rows_.sparse ? find_sparing_basis(sums.information, gram_in_basis,
                                                          tolerance, rows_.sparse->panel_positions)
                                     : find_basis(sums.information, gram_in_basis, tolerance);
    result.kept = basis.kept;
    if (basis.transform) {
      result.objective = rebased(*basis.transform);
      sums = result.objective->working_sums(shape);
    }
  }
  result.coef = result.objective->begin(sums);
  return result;
}

}  // namespace ogive
