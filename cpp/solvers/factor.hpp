// Solving with an information matrix, and finding the rank of a design.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "solvers/objective.hpp"

namespace ogive {

class StructuredFactor;

// Solves with an information matrix. One that is singular or indefinite has its eigenvalues
// (relative to the metric) made positive, so that the solution is still a direction of ascent.
// Where they are too many to compute, a multiple of the metric is added instead.
class Factor {
 public:
  Factor(const Matrix& information, const Matrix& metric);
  Vector solve(const Vector& right) const;
  Matrix solve_each(Matrix right) const;

 private:
  Matrix matrix_;  // the lower Cholesky factor if definite, or else the repaired inverse
  bool definite_ = true;
  std::shared_ptr<const StructuredFactor> large_;  // instead of those, for a large matrix
};

// The largest variance inflation factor; infinite unless the matrix is positive definite. Normal
// equations lose about this factor of their precision.
double inflation(const Matrix& gram);
inline constexpr double kLargestSafeInflation = 1e7;

// The logarithm of the largest factor by which adding `excess` changes the information in any
// direction. Infinite unless it is positive definite, before and after.
double irregularity(const Matrix& information, const Matrix& excess);

// The independent columns of X, and a basis in which they are well conditioned.
struct Basis {
  std::vector<Index> kept;
  std::optional<Matrix> transform;  // X * transform; absent when X will do as it is
};

// Reproduces an in-order QR decomposition from Gram matrices alone, which are sums over rows.
// One Cholesky factorisation resolves dependence only to 1e-8, but it orthogonalises the columns
// roughly; the Gram matrix of those resolves 1e-8 of what remains. A column is dropped when its
// part orthogonal to the earlier ones is below `tolerance` of its length.
Basis find_basis(const Matrix& gram, const std::function<Matrix(const Matrix&)>& gram_in_basis,
                 double tolerance);

}  // namespace ogive
