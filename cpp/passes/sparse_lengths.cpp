// The squared lengths of the rows of X R, for leverages and the errors of predictions.
//
// Forming x'R costs the width of R for every entry of x, and x'(RR')x cancels where the dense
// columns are ill conditioned. So R is split along Q, an orthonormal basis for its rows of dense
// columns: |x'R|^2 = |x'RQ|^2 + |x'R(I - QQ')|^2. The first term is a narrow product. The second
// involves the sparse entries alone, and is taken as a quadratic form.
#include <algorithm>
#include <limits>

#include "passes/sparse.hpp"
#include "solvers/blocked.hpp"

namespace ogive {
namespace {

Matrix orthonormal_span(const Matrix& vectors, const std::vector<Index>& chosen) {
  Matrix span(vectors.rows(), chosen.size());
  Index count = 0;
  for (const Index j : chosen) {
    Vector v = vectors.col(j);
    double length = v.norm();
    // A vector that the second sweep still shortens was only rounding error.
    for (int sweep = 0; sweep < 2 && length > 0; ++sweep) {
      v /= length;
      for (Index k = 0; k < count; ++k) v -= span.col(k).dot(v) * span.col(k);
      length = v.norm();
    }
    if (length > 0.5) span.col(count++) = v / length;
  }
  return span.leftCols(count);
}

// The inner products of the columns of `vectors`, in the slots of the skyline.
Vector skyline_products(const SparseRows& x, const Matrix& vectors) {
  constexpr Index kBand = 64;
  Vector skyline(x.slots);
  for (Index begin = 0; begin < x.columns; begin += kBand) {
    const Index end = std::min(begin + kBand, x.columns);
    Index low = x.columns, high = 0;
    for (Index j = begin; j < end; ++j) {
      if (x.end_partner[j] == 0) continue;
      low = std::min(low, x.first_partner[j]), high = std::max(high, x.end_partner[j]);
    }
    if (high == 0) continue;
    Matrix band = Matrix::Zero(end - begin, high - low);
    add_product(1, transposed(strided(vectors, 0, begin, vectors.rows(), end - begin)),
                strided(vectors, 0, low, vectors.rows(), high - low), band);
    for (Index j = begin; j < end; ++j) {
      for (Index k = x.first_partner[j]; k < x.end_partner[j]; ++k)
        skyline[x.origin[j] + k] = band(j - begin, k - low);
    }
  }
  return skyline;
}

}  // namespace

void sparse_row_lengths(const Rows& rows, const Matrix& root, double* out) {
  const SparseRows& x = *rows.sparse->source;
  if (!root.allFinite()) {
    std::fill_n(out, x.rows, std::numeric_limits<double>::quiet_NaN());
    return;
  }
  Matrix remainder = root.transpose();
  const Matrix span = orthonormal_span(remainder, x.dense_columns);
  Rows along = rows;
  along.basis = std::make_shared<const Matrix>(product(root, span));
  along.sparse = std::make_shared<SparseLayout>(rows.sparse->source, 0, along.basis.get(), true);
  add_product(-1, strided(span), transposed(strided(*along.basis)), remainder);
  const Vector skyline = skyline_products(x, remainder);
  Vector diagonal(x.columns);
  for (Index j = 0; j < x.columns; ++j) diagonal[j] = remainder.col(j).squaredNorm();

  along.visit(rows.gram_cost(), [&]() -> Rows::Visitor {
    auto scratch = std::make_shared<Scratch>(along.block_rows, 1);
    return [&, scratch, lengths = scratch->take()](const Block& block) {
      kernels().squared_lengths(block.panel, lengths);
      for (Index row = block.first; row < block.first + block.count; ++row) {
        double form = 0;
        for (Index e = x.starts[row]; e < x.starts[row + 1]; ++e) {
          const Index j = x.indices[e];
          double across = 0;
          for (Index f = x.starts[row]; f < e; ++f)
            across += skyline[x.origin[j] + x.indices[f]] * x.values[f];
          form += x.values[e] * (diagonal[j] * x.values[e] + 2 * across);
        }
        out[row] = lengths[row - block.first] + (form < 0 ? 0 : form);
      }
    };
  });
}

}  // namespace ogive
