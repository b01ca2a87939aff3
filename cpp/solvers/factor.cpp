#include "solvers/factor.hpp"

#include <limits>
#include <utility>

#include "solvers/blocked.hpp"

namespace ogive {
namespace {

// One sweep of Gram-Schmidt, carried out on the Gram matrix of the columns X * transform. Drops the
// columns shown to be dependent, and returns whether every verdict was safe from rounding.
bool orthogonalize(const Matrix& gram, const Vector& negligible, std::vector<Index>& kept,
                   Matrix& transform) {
  const Index size = gram.rows();
  Matrix lower = Matrix::Zero(size, size);
  Matrix result = Matrix::Zero(transform.rows(), size);
  std::vector<Index> survivors, positions;
  bool safe = true;
  for (Index j = 0; j < size; ++j) {
    const Index column = kept[j];
    Vector overlap(j);
    for (Index m = 0; m < j; ++m) overlap[m] = lower(j, m);
    const double pivot = gram(j, j) - overlap.squaredNorm();
    const double bound = safe ? std::max(pivot, 0.0) + 1e-12 * gram(j, j) : gram(j, j);
    if (std::sqrt(bound) <= negligible[column] * std::abs(transform(column, j))) {
      // An earlier sweep may have taken this column for independent and projected on it.
      for (Index later = j + 1; later < size; ++later) {
        if (std::exchange(transform(column, later), 0.0) != 0) safe = false;
      }
      continue;
    }
    survivors.push_back(column);
    positions.push_back(j);
    result.col(j) = transform.col(j);
    for (Index m = 0; m < j; ++m) result.col(j) -= overlap[m] * result.col(m);
    if (pivot < 1e-2 * gram(j, j)) safe = false;
    if (pivot <= 1e-12 * gram(j, j)) continue;  // possibly noise: nothing is projected on it
    const double length = std::sqrt(pivot);
    result.col(j) /= length;
    lower.col(j) = gram.col(j);
    for (Index m = 0; m < j; ++m) lower.col(j) -= overlap[m] * lower.col(m);
    lower.col(j) /= length;
  }
  kept = survivors;
  transform = select(result, all_of(result.rows()), positions);
  return safe;
}

// Levenberg's remedy, with about the least damping that works. Null if none does.
std::shared_ptr<const StructuredFactor> damped_factor(const Matrix& information,
                                                      const Matrix& metric) {
  auto factor = std::make_shared<const StructuredFactor>(information);
  if (factor->definite()) return factor;
  const Vector units = (metric.diagonal().array() > 0).select(metric.diagonal(), 1.0);
  const Vector curvatures = information.diagonal().cwiseAbs();
  const double scale = std::max(curvatures.cwiseQuotient(units).maxCoeff(), 1e-290);
  for (double share = 1e-13; share < 1e9; share *= share < 1e-4 ? 100 : 4) {
    Matrix damped = information;
    // A level whose own curvature has the wrong sign is mended without slowing all the others.
    damped.diagonal() = curvatures + 1e-6 * share * scale * units;
    damped += share * scale * metric;
    factor = std::make_shared<const StructuredFactor>(damped);
    if (factor->definite()) return factor;
  }
  return nullptr;
}

}  // namespace

Factor::Factor(const Matrix& information, const Matrix& metric) {
  const Index size = information.rows();
  if (size >= kLargeOrder && (large_ = damped_factor(information, metric))) return;
  if ((definite_ = cholesky(information, matrix_))) return;
  Matrix root, vectors;
  if (!cholesky(metric, root)) {
    root.setZero(size, size);
    for (Index j = 0; j < size; ++j) root(j, j) = metric(j, j) > 0 ? std::sqrt(metric(j, j)) : 1;
  }
  const Matrix whiten = inverse_of_lower(root).transpose();
  Vector values;
  eigen_decompose(congruence(information, whiten), values, vectors);
  const double floor = std::max(1e-13 * std::max(-values[0], values[size - 1]), 1e-290);
  Matrix half = product(whiten, vectors);
  for (Index j = 0; j < size; ++j) half.col(j) /= std::sqrt(std::max(std::abs(values[j]), floor));
  matrix_ = product(half, half.transpose());
}

Vector Factor::solve(const Vector& right) const {
  if (large_) return large_->solve(right);
  return definite_ ? solve_cholesky(matrix_, right) : times(matrix_, right);
}

Matrix Factor::solve_each(Matrix right) const {
  for (Index j = 0; j < right.cols(); ++j) right.col(j) = solve(right.col(j));
  return right;
}

double inflation(const Matrix& gram) {
  if (gram.rows() >= kLargeOrder) {
    const StructuredFactor factor(gram);
    if (!factor.definite()) return std::numeric_limits<double>::infinity();
    return factor.inverse_diagonal().cwiseProduct(gram.diagonal()).maxCoeff();
  }
  Matrix lower;
  if (!cholesky(gram, lower)) return std::numeric_limits<double>::infinity();
  const Matrix inverse = inverse_of_lower(lower);
  double largest = 1;
  for (Index j = 0; j < gram.cols(); ++j)
    largest = std::max(largest, inverse.col(j).squaredNorm() * gram(j, j));
  return largest;
}

double irregularity(const Matrix& information, const Matrix& excess) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  Matrix lower, vectors;
  if (!excess.allFinite() || !cholesky(information, lower)) return kInfinity;
  Vector changes;
  eigen_decompose(congruence(excess, inverse_of_lower(lower).transpose()), changes, vectors);
  if (!(changes[0] > -1)) return kInfinity;
  return std::max(-std::log1p(changes[0]), std::log1p(changes[changes.size() - 1]));
}

Basis find_basis(const Matrix& gram, const std::function<Matrix(const Matrix&)>& gram_in_basis,
                 double tolerance) {
  const Index size = gram.rows();
  Basis basis{all_of(size), std::nullopt};
  if (inflation(gram) < kLargestSafeInflation) return basis;

  const Vector negligible = tolerance * gram.diagonal().cwiseSqrt();
  Matrix transform = Matrix::Identity(size, size);
  bool safe = orthogonalize(gram, negligible, basis.kept, transform);
  for (int sweep = 0; !safe && sweep < 20; ++sweep) {
    safe = orthogonalize(gram_in_basis(transform), negligible, basis.kept, transform);
  }
  if (inflation(select(gram, basis.kept, basis.kept)) < kLargestSafeInflation) {
    transform = select(Matrix::Identity(size, size), all_of(size), basis.kept);
  }
  basis.transform = transform;
  return basis;
}

}  // namespace ogive
