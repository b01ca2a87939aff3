#include "solvers/sparse_rank.hpp"

#include <algorithm>
#include <cmath>

#include "solvers/blocked.hpp"

namespace ogive {
namespace {

// A column is weak if less than a share of its square is orthogonal to the earlier ones. The share
// is this for a dense column. For a sparse one it starts lower, and rises while the basis is poor.
constexpr double kWeakIfDense = 1e-2, kWeakIfSparse = 1e-8;
// A pivot is uncertain by up to this share of its diagonal entry.
constexpr double kPivotNoise = 1e-8;
// More columns than this are made dense only if the variance inflation is beyond the second figure.
constexpr Index kManyDenseColumns = 64;
constexpr double kBearableInflation = 1e10;

Matrix selection_of(Index size, const std::vector<Index>& columns) {
  Matrix matrix = Matrix::Zero(size, columns.size());
  for (Index k = 0; k < matrix.cols(); ++k) matrix(columns[k], k) = 1;
  return matrix;
}

class SparingSearch {
 public:
  SparingSearch(const Matrix& gram, const std::function<Matrix(const Matrix&)>& gram_in_basis,
                double tolerance, const std::vector<Index>& dense_columns)
      : gram_in_basis_(gram_in_basis),
        tolerance_(tolerance),
        lengths_(gram.diagonal().cwiseSqrt()),
        is_dense_(gram.rows()),
        replaced_(gram.rows()) {
    for (const Index j : dense_columns) is_dense_[j] = true;
    for (Index j = 0; j < gram.rows(); ++j) {
      if (lengths_[j] > 0) kept.push_back(j);
    }
    transform = selection_of(gram.rows(), kept);
    current_ = select(gram, kept, kept);
  }

  void run() {
    double share = kWeakIfSparse;
    bool bearable = false;
    for (int sweep = 0; sweep < 24; ++sweep) {
      // A replaced column may be nothing but the rounding error of a dependent one.
      if (!any_replaced() && inflation(current_) < kLargestSafeInflation) return;
      const std::vector<Index> weak = find_weak(share);
      if (bearable && std::ssize(weak) > kManyDenseColumns) return;
      if (!weak.empty()) {
        resolve(weak);
        continue;
      }
      const double worst = inflation(current_);
      if (worst < kLargestSafeInflation || share > 0.5 * kWeakIfDense) return;
      share *= 100, bearable = worst < kBearableInflation;
    }
  }

  bool any_replaced() const {
    return std::any_of(kept.begin(), kept.end(), [&](Index j) { return replaced_[j]; });
  }

  std::vector<Index> kept;
  Matrix transform;

 private:
  // The square below which a combination is zero: by the tolerance, or by its own rounding error.
  double negligible(const Vector& combination, double length) const {
    return std::pow(
        std::max(tolerance_ * length, 1e-15 * combination.cwiseProduct(lengths_).norm()), 2);
  }

  std::vector<Index> find_weak(double share) {
    Vector floors(kept.size());
    limits_.resize(floors.size());
    for (Index k = 0; k < floors.size(); ++k) {
      limits_[k] = negligible(transform.col(k), lengths_[kept[k]]);
      const bool dense = is_dense_[kept[k]] || replaced_[kept[k]];
      floors[k] = std::max((dense ? kWeakIfDense : share) * current_(k, k), limits_[k]);
    }
    lower_ = current_;
    pivots_ = factor_in_order(lower_, floors);
    std::vector<Index> weak;
    for (Index k = 0; k < floors.size(); ++k) {
      if (!(pivots_[k] > floors[k])) weak.push_back(k);
    }
    return weak;
  }

  // A combination of weak columns less its projection on the strong ones before each, as a
  // combination of the columns of X. A weak column's row of the factor holds its overlaps.
  Vector residual(const std::vector<Index>& columns, const Vector& factors) const {
    const Index end = columns.back() + 1;
    Vector coef = Vector::Zero(end), result = Vector::Zero(transform.rows());
    for (Index m = 0; m < factors.size(); ++m) coef[columns[m]] = factors[m];
    for (Index k = end - 1; k >= 0; --k) {
      const Index later = end - k - 1;
      if (lower_(k, k) > 0)
        coef[k] = -lower_.col(k).segment(k + 1, later).dot(coef.tail(later)) / lower_(k, k);
      if (replaced_[kept[k]]) {
        result += coef[k] * transform.col(k);
      } else {
        result[kept[k]] += coef[k];
      }
    }
    return result;
  }

  // Nested factors make hundreds of columns dependent. One pass on a sum of their residuals, with
  // factors that stand in no simple ratio, shows that all of them vanish.
  bool all_dependent(const std::vector<Index>& suspects, const std::vector<Index>& weak) const {
    Vector factors(suspects.size());
    for (Index m = 0; m < factors.size(); ++m) {
      const double spread = std::fmod(std::sqrt(2.0 + static_cast<double>(m)) * 1234.567, 1.0);
      factors[m] = (1 + spread) / lengths_[kept[suspects[m]]];
    }
    const std::vector<Index> strong = all_but(weak), leading = all_of(std::ssize(strong));
    const Index size = std::ssize(strong);
    const Vector sum = residual(suspects, factors);
    Matrix basis(transform.rows(), size + 1);
    for (Index k = 0; k < size; ++k) basis.col(k) = transform.col(strong[k]);
    basis.col(size) = sum;
    const Matrix gram = gram_in_basis_(basis);
    const StructuredFactor factor(select(gram, leading, leading));
    const Vector overlap = gram.col(size).head(size);
    const double explained = factor.definite() ? overlap.dot(factor.solve(overlap)) : 0;
    const double left = std::max(gram(size, size) - explained, 0.0);
    return left + kPivotNoise * gram(size, size) <= negligible(sum, 1);
  }

  // Drops the weak columns that are shown to be dependent, and replaces the others.
  void resolve(const std::vector<Index>& weak) {
    std::vector<Index> suspects;
    std::vector<char> dependent(kept.size());
    for (const Index k : weak) {
      dependent[k] = std::max(pivots_[k], 0.0) + kPivotNoise * current_(k, k) <= limits_[k];
      if (!replaced_[kept[k]] && pivots_[k] < kPivotNoise * current_(k, k)) suspects.push_back(k);
    }
    if (suspects.size() > 4 && all_dependent(suspects, weak)) {
      for (const Index k : suspects) dependent[k] = true;
    }
    std::vector<Index> dropped;
    // Last first, as a residual is made of the earlier columns as they were.
    for (auto k = weak.rbegin(); k != weak.rend(); ++k) {
      if (dependent[*k]) {
        dropped.insert(dropped.begin(), *k);
      } else {
        transform.col(*k) = residual({*k}, Vector::Ones(1));
        replaced_[kept[*k]] = true;
      }
    }
    const std::vector<Index> staying = all_but(dropped);
    for (Index k = 0; k < std::ssize(staying); ++k) kept[k] = kept[staying[k]];
    kept.resize(staying.size());
    transform = select(transform, all_of(transform.rows()), staying);
    // A column may have been projected on one that has since proved dependent.
    bool changed = dropped.size() < weak.size();
    for (Index j = 0, k = 0; j < transform.rows(); ++j) {
      if (k < std::ssize(kept) && kept[k] == j) {
        ++k;
      } else if ((transform.row(j).array() != 0).any()) {
        transform.row(j).setZero(), changed = true;
      }
    }
    current_ = changed ? gram_in_basis_(transform) : select(current_, staying, staying);
  }

  // The positions in `kept`, less some that are given in rising order.
  std::vector<Index> all_but(const std::vector<Index>& some) const {
    std::vector<Index> others = all_of(std::ssize(kept));
    std::erase_if(others, [&](Index k) { return std::binary_search(some.begin(), some.end(), k); });
    return others;
  }

  const std::function<Matrix(const Matrix&)>& gram_in_basis_;
  const double tolerance_;
  const Vector lengths_;
  std::vector<char> is_dense_, replaced_;
  Matrix current_, lower_;  // the Gram matrix of X * transform, and its factor
  Vector pivots_, limits_;
};

}  // namespace

Basis find_sparing_basis(const Matrix& gram,
                         const std::function<Matrix(const Matrix&)>& gram_in_basis,
                         double tolerance, const std::vector<Index>& dense_columns) {
  if (inflation(gram) < kLargestSafeInflation) return {all_of(gram.rows()), std::nullopt};
  SparingSearch search(gram, gram_in_basis, tolerance, dense_columns);
  search.run();
  const std::vector<Index>& kept = search.kept;
  if (search.any_replaced() && inflation(select(gram, kept, kept)) < kLargestSafeInflation) {
    return {kept, selection_of(gram.rows(), kept)};
  }
  return {kept, std::move(search.transform)};
}

}  // namespace ogive
