// Reads a design in cache-sized blocks, on threads, and sums over them in a fixed order.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "kernels/dispatch.hpp"
#include "solvers/objective.hpp"

namespace ogive {

// One value a row in the caller's memory, or a constant where `data` is null.
struct Column {
  const double* data = nullptr;
  Index stride = 1;
  double constant = 0;
};

// Aligned, uninitialised columns, each as long as a block.
class Scratch {
 public:
  // The padding keeps the columns from falling into the same cache sets.
  Scratch(int block_rows, Index columns)
      : stride_(block_rows + kLanes),
        storage_(new double[stride_ * columns + kLanes]),
        next_(storage_.get() +
              (-reinterpret_cast<std::uintptr_t>(storage_.get()) % 64) / sizeof(double)) {}

  double* take(Index columns = 1) { return std::exchange(next_, next_ + stride_ * columns); }
  Index stride() const { return stride_; }

 private:
  Index stride_;
  std::unique_ptr<double[]> storage_;
  double* next_;
};

// The part of a block's memory between two fractions of it, for one stage of the work to fetch.
inline Strided share_of(Strided block, double from, double to) {
  const bool by_column = block.row_stride == 1;
  const double runs = static_cast<double>(by_column ? block.columns : block.rows);
  const auto first = static_cast<Index>(runs * from + 0.5),
             end = static_cast<Index>(runs * to + 0.5);
  block.data += first * (by_column ? block.column_stride : block.row_stride);
  (by_column ? block.columns : block.rows) = end - first;
  return block;
}

inline constexpr Index kDoublesInLine = 8;

// Draws a block into the cache, where no kernel runs long enough to do so.
inline void fetch(const Strided& rows) {
  const bool by_column = rows.row_stride == 1;
  if (!by_column && rows.column_stride != 1) return;
  const Index length = by_column ? rows.rows : rows.columns;
  const Index jump = by_column ? rows.column_stride : rows.row_stride;
  for (Index run = 0; run < (by_column ? rows.columns : rows.rows); ++run) {
    for (Index i = 0; i < length; i += kDoublesInLine)
      __builtin_prefetch(rows.data + run * jump + i, 0, 2);
  }
}

// These are in passes/sparse.hpp.
class SparseLayout;
class SparseWork;
struct Block;
void multiply_with_sparse(const Block& block, const double* coefficients, double* out);
void cross_with_sparse(const Block& block, const double* v, double* out);
void gram_with_sparse(const Block& block, const double* weight);

struct Block {
  Panel panel;         // the rows of X, in the basis
  Index first;         // the position of the first of them
  int count;           // how many are real; panel.rows is padded
  Strided upcoming;    // the rows that the same thread will read next
  double* spare;       // scratch for the Gram product
  Strided unpacked{};  // if it has data, the rows where they lie; the panel has only their shape
  // If present, the panel holds only the dense columns. The products cover the whole design.
  SparseWork* sparse = nullptr;

  // Copies this block's part of a column, and pads it with zeros.
  void gather(const Column& column, double* out) const;
  // out += X b
  void multiply(const double* coefficients, double* out) const {
    sparse ? multiply_with_sparse(*this, coefficients, out) : multiply_panel(coefficients, out);
  }
  // out += X'v
  void cross(const double* v, double* out) const {
    sparse ? cross_with_sparse(*this, v, out) : cross_panel(v, out);
  }
  // The lower triangle of the block of out that starts at (row, column) += X'WX.
  void gram(const double* weight, Matrix& out, Index row = 0, Index column = 0) const {
    if (sparse) return gram_with_sparse(*this, weight);
    kernels().gram(panel, weight, spare, out.data() + column * out.rows() + row, out.rows(),
                   upcoming);
  }

  void multiply_panel(const double* coefficients, double* out) const {
    if (unpacked.data) return kernels().multiply_in_place(unpacked, coefficients, out, upcoming);
    kernels().multiply(panel, coefficients, out);
  }
  void cross_panel(const double* v, double* out) const {
    if (unpacked.data) return kernels().cross_in_place(unpacked, v, out, upcoming);
    kernels().cross(panel, v, out);
  }
};

// Where a pass puts its one Gram product: the columns from `skipped` on have the parameters from
// `position` on.
struct Placement {
  Index position = 0, skipped = 0;
};

// Adds up what each chunk adds to `zero`, on threads but in order, so that their number changes no
// digit. `make_adder` is called once on each thread.
using ChunkAdder = std::function<void(Index chunk, Sums&)>;
Sums sum_in_order(const Sums& zero, Index chunks, int threads,
                  const std::function<ChunkAdder()>& make_adder);

class Rows {
 public:
  Strided x{};
  Strided prefix{};  // columns that stand before those of x, such as an intercept
  std::shared_ptr<const Matrix> basis;         // if present, blocks hold X * basis
  std::shared_ptr<const SparseLayout> sparse;  // if present, x is only the dense columns of X
  int threads = 1;
  int block_rows = 256;
  Index thinning = 1;  // read one block in this many
  bool packs = true;   // if not, a block may offer only `multiply` and `cross`

  Index columns() const { return basis ? basis->cols() : raw_columns(); }
  Index raw_columns() const;
  Index prefix_columns() const;  // how many of the columns are made from the prefix alone
  Index count() const;
  // Not those that define a sample, nor those made long for a link that is slow to enter.
  bool may_resize_blocks() const { return thinning == 1 && block_rows <= 256; }

  // The same rows for a pass that needs no Gram product, unpacked where that is the faster.
  Rows for_products_with_vectors() const;

  // Visits every block. `make_visitor` is called once on each thread. `row_cost` is a guess, in
  // nanoseconds, at the work on a row beyond reading it; small jobs stay on one thread.
  using Visitor = std::function<void(const Block&)>;
  void visit(double row_cost, const std::function<Visitor()>& make_visitor) const;

  // Adds up what the blocks add to `zero`, and fills the information's upper triangle from its
  // lower. The chunks depend on the size of the data alone.
  //
  // With a sparse part, a square for each chunk would cost more than its rows. The Gram product is
  // then kept apart, and the adder's information has columns only for the other parameters: those
  // before `placement` as usual, and then one for each `later_row`.
  using Adder = std::function<void(const Block&, Sums&)>;
  Sums sum(Sums zero, double row_cost, const std::function<Adder()>& make_adder,
           Placement placement = {}) const;

  // Rough costs of a row, in nanoseconds.
  double reading_cost() const;
  double gram_cost() const;

 private:
  class Reader;
  Index blocks() const;
  Index blocks_in_chunk(double row_cost, Index sums) const;
  int threads_for(double row_cost) const;
  Sums sum_compactly(Sums zero, double row_cost, const std::function<Adder()>& make_adder,
                     Placement placement) const;
};

}  // namespace ogive
