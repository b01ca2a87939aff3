#include "solvers/blocked.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/dispatch.hpp"
#include "passes/parallel.hpp"

namespace ogive {
namespace {

// A tile of the left factor stays in the first-level cache, and the other two in the second.
struct ProductTiles {
  static constexpr int kRows = 64, kDepth = 32, kSlabs = 8, kColumns = 128;
  static constexpr int kRightStride = kDepth * kSlabs + kLanes;
  struct Span {
    int begin, end;
  };

  // Copies part of the right factor, and finds each column's span between its zeros in each slab.
  void load(const Strided& part) {
    depth = static_cast<int>(part.rows), columns = static_cast<int>(part.columns);
    kernels().pack(part, 0, depth, {right, kRightStride, kDepth * slabs(), columns});
    for (int s = 0; s < slabs(); ++s) {
      used[s] = false;
      for (int j = 0; j < columns; ++j) {
        const double* const values = right + j * kRightStride + s * kDepth;
        int begin = 0, end = kDepth;
        while (begin < end && values[begin] == 0) ++begin;
        while (end > begin && values[end - 1] == 0) --end;
        spans[s][j] = {begin, end};
        used[s] |= begin < end;
      }
    }
  }

  // Multiplies up to kRows rows of the left factor. False if the result is zero, and unwritten.
  bool multiply(const Strided& rows) {
    const int count = static_cast<int>(rows.rows), padded = (count + kLanes - 1) / kLanes * kLanes;
    bool written = false;
    for (int s = 0; s < slabs(); ++s) {
      if (!used[s]) continue;
      Strided slab = rows;
      slab.data += s * kDepth * rows.column_stride;
      slab.columns = std::min(kDepth, depth - s * kDepth);
      kernels().pack(slab, 0, count, {left, padded, padded, static_cast<int>(slab.columns)});
      if (std::all_of(left, left + padded * slab.columns, [](double x) { return x == 0; }))
        continue;
      if (!std::exchange(written, true)) std::fill_n(result, kRows * columns, 0.0);
      for (int j = 0; j < columns; ++j) {
        const auto [begin, end] = spans[s][j];
        if (begin == end) continue;
        kernels().multiply({left + begin * padded, padded, padded, end - begin},
                           right + j * kRightStride + s * kDepth + begin, result + j * kRows);
      }
    }
    return written;
  }

  int slabs() const { return (depth + kDepth - 1) / kDepth; }

  alignas(64) double left[kRows * kDepth];
  alignas(64) double right[kRightStride * kColumns];
  alignas(64) double result[kRows * kColumns];
  Span spans[kSlabs][kColumns];
  bool used[kSlabs];
  int depth, columns;
};

Strided part_of(const Strided& a, Index row, Index column, Index most_rows, Index most_columns) {
  return {a.data + row * a.row_stride + column * a.column_stride, std::min(most_rows, a.rows - row),
          std::min(most_columns, a.columns - column), a.row_stride, a.column_stride};
}

// Factors columns [begin, end), which already lack the part of those before, `step` at a time.
void factor_columns(Matrix& a, Index begin, Index end, Index step, const Vector& floors,
                    Vector& pivots) {
  for (Index j = begin; j < end; j += step) {
    const Index below = a.rows() - j, count = std::min(step, end - j);
    if (step > 1) {
      add_product(-1, strided(a, j, begin, below, j - begin),
                  transposed(strided(a, j, begin, count, j - begin)), a, j, j);
      factor_columns(a, j, j + count, step > 8 ? step / 4 : 1, floors, pivots);
      continue;
    }
    for (Index k = begin; k < j; ++k) a.col(j).tail(below) -= a(j, k) * a.col(k).tail(below);
    pivots[j] = a(j, j);
    a.col(j).head(j).setZero();
    if (pivots[j] > floors[j]) {
      a.col(j).tail(below) *= 1 / std::sqrt(pivots[j]);
    } else {
      a.col(j).setZero();
    }
  }
}

// Columns whose products with each other are all zero: those with the fewest nonzeros, greedily.
std::vector<char> mutually_orthogonal(const Matrix& a) {
  const Index size = a.rows();
  std::vector<Index> order = all_of(size), degree(size);
  for (Index j = 0; j < size; ++j) degree[j] = (a.col(j).array() != 0).count();
  std::stable_sort(order.begin(), order.end(),
                   [&](Index i, Index j) { return degree[i] < degree[j]; });
  // A column overlaps those chosen if the sum of their magnitudes has reached it.
  std::vector<char> chosen(size);
  Vector reached = Vector::Zero(size);
  for (const Index j : order) {
    if (reached[j] != 0) continue;
    chosen[j] = true;
    reached += a.col(j).cwiseAbs();
  }
  return chosen;
}

Vector entries_at(const Vector& v, const std::vector<Index>& positions) {
  Vector result(positions.size());
  for (Index k = 0; k < result.size(); ++k) result[k] = v[positions[k]];
  return result;
}

void scatter_into(Eigen::Ref<Vector> out, const std::vector<Index>& positions,
                  const Eigen::Ref<const Vector>& values) {
  for (Index k = 0; k < values.size(); ++k) out[positions[k]] = values[k];
}

Vector squares_by_row(const Matrix& a) {
  Vector squares = Vector::Zero(a.rows());
  for (Index j = 0; j < a.cols(); ++j) squares += a.col(j).cwiseAbs2();
  return squares;
}

}  // namespace

void add_product(double factor, const Strided& a, const Strided& b, Matrix& out, Index row,
                 Index column) {
  using Tiles = ProductTiles;
  constexpr int kDeep = Tiles::kDepth * Tiles::kSlabs;
  if (a.columns == 0) return;
  const std::unique_ptr<Tiles> tiles(new Tiles);
  for (Index j = 0; j < b.columns; j += Tiles::kColumns) {
    for (Index k = 0; k < b.rows; k += kDeep) {
      beat_if_due();
      tiles->load(part_of(b, k, j, kDeep, Tiles::kColumns));
      for (Index i = 0; i < a.rows; i += Tiles::kRows) {
        const Strided rows = part_of(a, i, k, Tiles::kRows, kDeep);
        if (!tiles->multiply(rows)) continue;
        for (int c = 0; c < tiles->columns; ++c) {
          out.col(column + j + c).segment(row + i, rows.rows) +=
              factor * Eigen::Map<const Vector>(tiles->result + c * Tiles::kRows, rows.rows);
        }
      }
    }
  }
}

Vector factor_in_order(Matrix& matrix, const Vector& floors) {
  Vector pivots(matrix.rows());
  factor_columns(matrix, 0, matrix.rows(), 128, floors, pivots);
  return pivots;
}

StructuredFactor::StructuredFactor(const Matrix& symmetric, const Vector& floors) {
  const Index size = symmetric.rows();
  if (!(symmetric.diagonal().array() > floors.array()).all()) return;
  const std::vector<char> is_lone = mutually_orthogonal(symmetric);
  for (Index j = 0; j < size; ++j) (is_lone[j] ? lone_ : rest_).push_back(j);
  if (std::ssize(lone_) < std::max<Index>(size / 8, 16)) {
    lower_ = symmetric;
    definite_ = (factor_in_order(lower_, floors).array() > floors.array()).all();
    return;
  }
  pivots_ = entries_at(symmetric.diagonal(), lone_);
  Matrix complement = select(symmetric, rest_, rest_);
  {
    const Matrix across = multipliers_ = select(symmetric, lone_, rest_);
    for (Index j = 0; j < across.cols(); ++j) multipliers_.col(j).array() /= pivots_.array();
    // The lower triangle, a band at a time.
    for (Index j = 0; j < across.cols(); j += 128) {
      const Index later = across.cols() - j, count = std::min<Index>(128, later);
      add_product(-1, transposed(strided(across, 0, j, across.rows(), later)),
                  strided(multipliers_, 0, j, across.rows(), count), complement, j, j);
    }
  }
  for (Index j = 0; j < complement.cols(); ++j) {
    for (Index i = 0; i < j; ++i) complement(i, j) = complement(j, i);
  }
  inner_ = std::make_unique<StructuredFactor>(complement, entries_at(floors, rest_));
  definite_ = inner_->definite_;
}

Vector StructuredFactor::solve(const Vector& right) const {
  if (!inner_) return solve_cholesky(lower_, right);
  const Vector own = entries_at(right, lone_);
  Vector others = entries_at(right, rest_), solution(right.size());
  for (Index j = 0; j < others.size(); ++j) others[j] -= multipliers_.col(j).dot(own);
  others = inner_->solve(others);
  scatter_into(solution, rest_, others);
  scatter_into(solution, lone_, own.cwiseQuotient(pivots_) - times(multipliers_, others));
  return solution;
}

// The rows of the root that the lone columns have, in the columns of the rest.
Matrix StructuredFactor::spill(const Matrix& inner_root) const {
  Matrix rows = Matrix::Zero(multipliers_.rows(), inner_root.cols());
  add_product(-1, strided(multipliers_), strided(inner_root), rows);
  return rows;
}

Matrix StructuredFactor::inverse_root() const {
  if (!inner_) return inverse_of_lower(lower_).transpose();
  const Matrix inner = inner_->inverse_root(), outer = spill(inner);
  const Index size = outer.rows() + inner.rows();
  Matrix root = Matrix::Zero(size, size);
  for (Index k = 0; k < pivots_.size(); ++k) root(lone_[k], lone_[k]) = 1 / std::sqrt(pivots_[k]);
  for (Index j = 0; j < inner.cols(); ++j) {
    scatter_into(root.col(rest_[j]), rest_, inner.col(j));
    scatter_into(root.col(rest_[j]), lone_, outer.col(j));
  }
  return root;
}

Vector StructuredFactor::inverse_diagonal() const {
  if (!inner_) return squares_by_row(inverse_root());
  const Matrix inner = inner_->inverse_root();
  Vector diagonal(pivots_.size() + inner.rows());
  scatter_into(diagonal, rest_, squares_by_row(inner));
  scatter_into(diagonal, lone_, pivots_.cwiseInverse() + squares_by_row(spill(inner)));
  return diagonal;
}

}  // namespace ogive
