#include "passes/sparse.hpp"

#include <algorithm>
#include <stdexcept>

namespace ogive {
namespace {

void check_structure(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// Calls visit(row within the block, column, value) for each entry.
template <class Visit>
void for_each_entry(const Block& block, Visit visit) {
  const Compressed x = *block.sparse->layout.source;
  const std::int64_t* const starts = x.starts + block.first;
  const int count = block.count;
  // The usual block of a single factor has exactly one entry in every row.
  if (const Index e = starts[0];
      block.sparse->layout.source->pairs == 0 && starts[count] - e == count) {
    for (int i = 0; i < count; ++i) visit(i, x.indices[e + i], x.values[e + i]);
    return;
  }
  for (Index i = 0, e = starts[0]; i < count; ++i) {
    for (const Index end = starts[i + 1]; e < end; ++e) visit(i, x.indices[e], x.values[e]);
  }
}

// A model may have cut the first columns off the panel; positions then count from the cut.
Index columns_cut(const Block& block) { return block.sparse->layout.width() - block.panel.columns; }

}  // namespace

SparseRows::SparseRows(const Compressed& data, std::vector<Index> dense,
                       std::shared_ptr<void> owner)
    : Compressed(data), dense_columns(std::move(dense)), owner_(std::move(owner)) {
  std::vector<char> is_dense(columns);
  for (const Index j : dense_columns) {
    check_structure(0 <= j && j < columns && !is_dense[j], "a dense column is out of place");
    is_dense[j] = true;
  }
  first_partner.assign(columns, columns);
  end_partner.assign(columns, 0);
  check_structure(starts[0] == 0, "the first sparse row must start at zero");
  for (Index i = 0; i < rows; ++i) {
    const Index begin = starts[i], end = starts[i + 1];
    check_structure(begin <= end && end <= entries, "a sparse row is out of range");
    for (Index e = begin, last = -1; e < end; last = indices[e++]) {
      const Index j = indices[e];
      check_structure(last < j && j < columns && !is_dense[j], "a sparse index is out of place");
      if (e == begin) continue;
      first_partner[j] = std::min<Index>(first_partner[j], indices[begin]);
      end_partner[j] = std::max(end_partner[j], last + 1);
      pairs += static_cast<double>(e - begin);
    }
  }
  for (Index j = 0; j < columns; ++j) {
    first_partner[j] = std::min(first_partner[j], end_partner[j]);
    origin.push_back(slots - first_partner[j]);
    slots += end_partner[j] - first_partner[j];
  }
}

SparseLayout::SparseLayout(std::shared_ptr<const SparseRows> rows, Index prefix,
                           const Matrix* basis, bool all_in_panel)
    : source(std::move(rows)), positions(source->columns, -1) {
  std::vector<Index> packed = all_of(prefix);
  std::vector<char> is_sparse(prefix + source->columns, true);
  for (const Index j : source->dense_columns) packed.push_back(prefix + j);
  for (const Index j : packed) is_sparse[j] = false;
  if (!basis) {
    panel_positions = packed;
    for (Index j = 0; j < source->columns; ++j) {
      if (is_sparse[prefix + j]) positions[j] = prefix + j, any_stays = true;
    }
    return;
  }
  for (Index k = 0; k < basis->cols(); ++k) {
    Index nonzero = 0, last = 0;
    for (Index j = 0; j < basis->rows(); ++j) {
      if ((*basis)(j, k) != 0) ++nonzero, last = j;
    }
    const bool selects = !all_in_panel && nonzero == 1 && (*basis)(last, k) == 1;
    if (selects && is_sparse[last] && positions[last - prefix] < 0) {
      positions[last - prefix] = k, any_stays = true;
    } else {
      panel_positions.push_back(k);
    }
  }
  dense_basis = select(*basis, packed, panel_positions);
  sparse_basis.setZero(width(), source->columns);
  for (Index j = 0; j < source->columns; ++j) {
    for (Index k = 0; is_sparse[prefix + j] && k < width(); ++k)
      sparse_basis(k, j) = (*basis)(prefix + j, panel_positions[k]);
  }
  if ((sparse_basis.array() == 0).all()) sparse_basis.resize(0, 0);
}

// The panel's own square; for each column of X, its products with the panel and itself; the
// skyline.
Index SparseLayout::gram_size() const {
  return width() * width() + (any_stays ? source->columns * (width() + 1) + source->slots : 0);
}

double SparseLayout::reading_cost() const {
  const double each = 2.0 + static_cast<double>(sparse_basis.rows());
  return each * static_cast<double>(source->entries) / static_cast<double>(source->rows + 1);
}

double SparseLayout::gram_cost() const {
  const double panel = static_cast<double>(width());
  const double scattered = (2 + 0.5 * panel) * static_cast<double>(source->entries) + source->pairs;
  return 0.02 * panel * panel + (any_stays ? scattered / static_cast<double>(source->rows + 1) : 0);
}

void SparseLayout::spread_gram(const double* sums, Placement placement, Matrix& information) const {
  const Index m = width(), shift = placement.position - placement.skipped;
  const auto add = [&](Index a, Index b, double value) {
    if (value == 0 || a < 0 || b < 0) return;
    information(a + shift, b + shift) += value;
    if (a != b) information(b + shift, a + shift) += value;
  };
  for (Index b = placement.skipped; b < m; ++b) {
    for (Index a = b; a < m; ++a) add(panel_positions[a], panel_positions[b], sums[b * m + a]);
  }
  if (!any_stays) return;
  const double* const skyline = sums + m * m + source->columns * (m + 1);
  for (Index j = 0; j < source->columns; ++j) {
    const double* const own = sums + m * m + j * (m + 1);
    for (Index k = placement.skipped; k < m; ++k) add(positions[j], panel_positions[k], own[k]);
    add(positions[j], positions[j], own[m]);
    for (Index k = source->first_partner[j]; k < source->end_partner[j]; ++k)
      add(positions[j], positions[k], skyline[source->origin[j] + k]);
  }
}

void lay_out(Rows& rows, std::shared_ptr<const SparseRows> source) {
  rows.sparse = std::make_shared<const SparseLayout>(std::move(source), rows.prefix.columns,
                                                     rows.basis.get());
}

void complete_panel(const Block& block) {
  const Matrix& shares = block.sparse->layout.sparse_basis;
  if (shares.size() == 0) return;
  const Panel panel = block.panel;
  for_each_entry(block, [&](Index i, Index j, double value) {
    const double* const share = shares.col(j).data();
    for (int k = 0; k < panel.columns; ++k) panel.data[k * panel.stride + i] += value * share[k];
  });
}

void multiply_with_sparse(const Block& block, const double* coefficients, double* out) {
  SparseWork& work = *block.sparse;
  const Index cut = columns_cut(block);
  for (int k = 0; k < block.panel.columns; ++k)
    work.narrow[k] = coefficients[work.layout.panel_positions[cut + k] - cut];
  block.multiply_panel(work.narrow.data(), out);
  const Index* const positions = work.layout.positions.data();
  // A column that the basis leaves out still passes on its NaN, as it does in the panel.
  for_each_entry(block, [=](Index i, Index j, double value) {
    out[i] += value * (positions[j] < 0 ? 0 : coefficients[positions[j] - cut]);
  });
}

void cross_with_sparse(const Block& block, const double* v, double* out) {
  SparseWork& work = *block.sparse;
  const Index cut = columns_cut(block);
  work.narrow.setZero();
  block.cross_panel(v, work.narrow.data());
  for (int k = 0; k < block.panel.columns; ++k)
    out[work.layout.panel_positions[cut + k] - cut] += work.narrow[k];
  const Index* const positions = work.layout.positions.data();
  for_each_entry(block, [=](Index i, Index j, double value) {
    if (positions[j] >= 0) out[positions[j] - cut] += value * v[i];
  });
}

void gram_with_sparse(const Block& block, const double* weight) {
  const SparseLayout& layout = block.sparse->layout;
  const Index m = layout.width(), cut = columns_cut(block);
  const Panel panel = block.panel;
  double* const sums = block.sparse->gram;
  kernels().gram(panel, weight, block.spare, sums + cut * m + cut, m, block.upcoming);
  if (!layout.any_stays) return;

  // Two doubles wide on every processor, and on a double's alignment.
  using Pair = double __attribute__((vector_size(16), aligned(8), may_alias));
  double* const by_column = sums + m * m + cut;
  for_each_entry(block, [=](Index i, Index j, double value) __attribute__((always_inline)) {
    const double factor = weight[i] * value;
    const Index stride = panel.stride, columns = panel.columns;
    const double* from = panel.data + i;
    double* own = by_column + j * (m + 1);
    own[columns] += factor * value;
    for (Index k = columns / 4; k > 0; --k, from += 4 * stride, own += 4) {
      *reinterpret_cast<Pair*>(own) += factor * Pair{from[0], from[stride]};
      *reinterpret_cast<Pair*>(own + 2) += factor * Pair{from[2 * stride], from[3 * stride]};
    }
    if (columns & 2) *reinterpret_cast<Pair*>(own) += factor * Pair{from[0], from[stride]};
    if (columns & 1) own[columns & 2] += factor * from[(columns & 2) * stride];
  });
  if (layout.source->pairs == 0) return;

  const Compressed x = *layout.source;
  const Index* const origin = layout.source->origin.data();
  double* const skyline = sums + m * m + x.columns * (m + 1);
  for (int i = 0; i < block.count; ++i) {
    const Index begin = x.starts[block.first + i], end = x.starts[block.first + i + 1];
    for (Index e = begin + 1; e < end; ++e) {
      const double factor = weight[i] * x.values[e];
      const Index first_slot = origin[x.indices[e]];
      for (Index f = begin; f < e; ++f) skyline[first_slot + x.indices[f]] += factor * x.values[f];
    }
  }
}

}  // namespace ogive
