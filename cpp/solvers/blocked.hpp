// Algebra on matrices of hundreds to thousands of columns. Eigen is built for the baseline
// instruction set and multiplies every zero; these run on the dispatched kernels, and skip them.
#pragma once

#include <memory>

#include "kernels/table.hpp"
#include "solvers/dense.hpp"

namespace ogive {

// Below this order Eigen is as fast.
inline constexpr Index kLargeOrder = 160;

inline Strided strided(const Matrix& a, Index row, Index column, Index rows, Index columns) {
  return {a.data() + column * a.rows() + row, rows, columns, 1, a.rows()};
}
inline Strided strided(const Matrix& a) { return strided(a, 0, 0, a.rows(), a.cols()); }
inline Strided transposed(const Strided& a) {
  return {a.data, a.columns, a.rows, a.column_stride, a.row_stride};
}

// The block of out that starts at (row, column) += factor * a * b.
void add_product(double factor, const Strided& a, const Strided& b, Matrix& out, Index row = 0,
                 Index column = 0);

// Replaces a symmetric matrix by its lower Cholesky factor, and returns the pivots. A column whose
// pivot is not above its floor is left zero, so that no later one is projected on it.
Vector factor_in_order(Matrix& matrix, const Vector& floors);

// Cholesky's method in an order that suits the zeros. The indicators of one factor are orthogonal
// to each other, so they are eliminated first, at no cost; then the same is tried on what remains.
class StructuredFactor {
 public:
  explicit StructuredFactor(const Matrix& symmetric)
      : StructuredFactor(symmetric, 1e-14 * symmetric.diagonal().cwiseAbs()) {}
  StructuredFactor(const Matrix& symmetric, const Vector& floors);

  // As `cholesky` judges it. The rest may be called only if this is true.
  bool definite() const { return definite_; }
  Vector solve(const Vector& right) const;
  Matrix inverse_root() const;  // R such that R R' is the inverse
  Vector inverse_diagonal() const;

 private:
  Matrix spill(const Matrix& inner_root) const;

  bool definite_ = false;
  std::vector<Index> lone_, rest_;
  Vector pivots_;                            // of the lone columns
  Matrix multipliers_;                       // their products with the rest, over the pivots
  std::unique_ptr<StructuredFactor> inner_;  // of the Schur complement
  Matrix lower_;                             // instead of all those, if few columns are lone
};

}  // namespace ogive
