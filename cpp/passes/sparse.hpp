// The sparse part of a design. The dense columns go through the panel and its kernels as ever; the
// rest are read from compressed rows, at a cost that does not depend on how many they are.
#pragma once

#include <cstdint>
#include <vector>

#include "passes/blocks.hpp"

namespace ogive {

// Compressed rows in the caller's memory. They span the whole design, dense columns included.
struct Compressed {
  const std::int64_t* starts;
  const std::int32_t* indices;
  const double* values;
  Index rows, columns, entries;
};

// Compressed rows whose every index has been checked.
class SparseRows : public Compressed {
 public:
  SparseRows(const Compressed& data, std::vector<Index> dense, std::shared_ptr<void> owner);

  std::vector<Index> dense_columns;  // these have no entries
  // The Gram matrix is kept as a skyline. Column j shares rows only with those earlier columns that
  // lie in [first_partner[j], end_partner[j]), and its product with k has the slot origin[j] + k.
  std::vector<Index> first_partner, end_partner, origin;
  Index slots = 0;
  double pairs = 0;  // of entries in the same row

 private:
  std::shared_ptr<void> owner_;
};

// Where the columns of [prefix, X] * basis come from. One that is just a sparse column of X stays
// sparse. Any other is formed in the panel.
class SparseLayout {
 public:
  SparseLayout(std::shared_ptr<const SparseRows> rows, Index prefix, const Matrix* basis,
               bool all_in_panel = false);

  Index width() const { return std::ssize(panel_positions); }
  Index gram_size() const;  // the doubles that hold the sums of a Gram product
  double reading_cost() const;
  double gram_cost() const;

  // Adds those sums to both triangles of a square matrix.
  void spread_gram(const double* sums, Placement placement, Matrix& information) const;

  std::shared_ptr<const SparseRows> source;
  std::vector<Index> panel_positions;
  std::vector<Index> positions;  // of each column of X; -1 unless it stays sparse
  bool any_stays = false;
  Matrix dense_basis;   // the panel in terms of the prefix and the dense columns
  Matrix sparse_basis;  // what each column of X adds to a row of the panel; empty if nothing
};

// Gives `rows` a sparse part. Call it again after a change of the prefix or the basis.
void lay_out(Rows& rows, std::shared_ptr<const SparseRows> source);

// What one thread needs beside the panel.
class SparseWork {
 public:
  explicit SparseWork(const SparseLayout& shared) : layout(shared), narrow(shared.width()) {}

  const SparseLayout& layout;
  Vector narrow;           // a value for each column of the panel
  double* gram = nullptr;  // the sums of the chunk in hand
};

// Adds the sparse part's share to a panel that has been put in the basis.
void complete_panel(const Block& block);

// Row `row` of the information's lower triangle, for a parameter after those of the design.
inline Eigen::Map<Vector, 0, Eigen::InnerStride<>> later_row(const Block& block, Index row,
                                                             Matrix& information) {
  const Index order = information.rows();
  if (!block.sparse) return {information.data() + row, row + 1, Eigen::InnerStride<>(order)};
  return {&information(0, information.cols() - (order - row)), row + 1, Eigen::InnerStride<>(1)};
}

// The squared length of each row of X * root, without forming those rows.
void sparse_row_lengths(const Rows& rows, const Matrix& root, double* out);

}  // namespace ogive
