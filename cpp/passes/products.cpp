#include "passes/products.hpp"

#include <algorithm>
#include <bit>

namespace ogive {
namespace {

// Visits the blocks with `columns` of scratch for each thread.
template <class Visit>
void visit_with_scratch(const Rows& rows, double cost, int columns, Visit visit) {
  rows.visit(cost, [&]() -> Rows::Visitor {
    auto scratch = std::make_shared<Scratch>(rows.block_rows, columns);
    return
        [&, scratch, first = scratch->take(columns)](const Block& block) { visit(block, first); };
  });
}

// A column as a design of its own, so that its blocks arrive packed.
Rows as_rows(const Column& column, Index count, int threads, const Link& link) {
  Rows rows;
  rows.x = {column.data, count, 1, column.stride, 0};
  rows.threads = threads;
  link.adapt(rows);
  return rows;
}

}  // namespace

void linear_predictor(const Rows& rows, const Vector& coef, const Column& offset, double* out) {
  visit_with_scratch(rows, 0, 1, [&](const Block& block, double* eta) {
    block.gather(offset, eta);
    block.multiply(coef.data(), eta);
    std::copy_n(eta, block.count, out + block.first);
  });
}

Sums weighted_products(const Rows& rows, const std::optional<Column>& v,
                       const std::optional<Column>& weight) {
  const Index k = rows.columns(), order = weight ? k : 0;
  Sums zero{0, Vector::Zero(v ? k : 0), Matrix::Zero(order, order)};
  return rows.sum(std::move(zero), weight ? rows.gram_cost() : 0, [&]() -> Rows::Adder {
    auto scratch = std::make_shared<Scratch>(rows.block_rows, 1);
    return [&, scratch, column = scratch->take()](const Block& block, Sums& sums) {
      if (v) {
        block.gather(*v, column);
        block.cross(column, sums.score.data());
        for (int i = 0; i < block.count; ++i) sums.loglik += column[i];
      }
      if (weight) block.gather(*weight, column), block.gram(column, sums.information);
    };
  });
}

void squared_row_lengths(const Rows& rows, double* out) {
  visit_with_scratch(rows, 2 * rows.gram_cost(), 1, [&](const Block& block, double* lengths) {
    kernels().squared_lengths(block.panel, lengths);
    std::copy_n(lengths, block.count, out + block.first);
  });
}

void group_sums(const Strided& x, const Column& multiplier, const std::int64_t* codes, Index first,
                Index count, double* out) {
  // The sums are visited in no order, so they are fetched this many rows ahead.
  constexpr Index kAhead = 8, kLine = 8;
  const auto sums_of = [&](Index row) {
    const Index group = codes[row] - first;
    return 0 <= group && group < count ? out + group * x.columns : nullptr;
  };
  std::fill_n(out, count * x.columns, 0.0);
  for (Index row = 0; row < x.rows; ++row) {
    if (const double* const later = row + kAhead < x.rows ? sums_of(row + kAhead) : nullptr) {
      for (Index j = 0; j < x.columns; j += kLine) __builtin_prefetch(later + j, 1);
    }
    double* const sums = sums_of(row);
    if (sums == nullptr) continue;
    const double factor =
        multiplier.data ? multiplier.data[row * multiplier.stride] : multiplier.constant;
    const double* const values = x.data + row * x.row_stride;
    for (Index j = 0; j < x.columns; ++j) sums[j] += factor * values[j * x.column_stride];
  }
}

void evaluate_link(const Link& link, const Vector& shape, const Column& eta, Index count,
                   int threads, const std::vector<double*>& out) {
  constexpr int kFirstShapeColumn = offsetof(LinkColumns, shift) / sizeof(double*);
  const bool with_shape = std::any_of(out.begin() + kFirstShapeColumn, out.end(),
                                      [](double* column) { return column; });
  const ShapedLink shaped(link, shape, with_shape);
  const Rows rows = as_rows(eta, count, threads, link);
  rows.visit(link.row_cost(with_shape), [&]() -> Rows::Visitor {
    auto scratch = std::make_shared<Scratch>(rows.block_rows, kLinkColumnCount);
    return [&, scratch, columns = take_link_columns(*scratch)](const Block& block) {
      shaped.evaluate(with_shape ? kWithShape : kValues, block.panel.data, block.panel.rows,
                      columns);
      const auto listed = std::bit_cast<std::array<double*, kLinkColumnCount>>(columns);
      for (int k = 0; k < kLinkColumnCount; ++k) {
        if (out[k]) std::copy_n(listed[k], block.count, out[k] + block.first);
      }
    };
  });
}

void link_quantile(const Link& link, const Vector& shape, const Column& mean, Index count,
                   int threads, double* out) {
  const ShapedLink shaped(link, shape, false);
  visit_with_scratch(as_rows(mean, count, threads, link), 4 * link.row_cost(false), 1,
                     [&](const Block& block, double* eta) {
                       shaped.quantile(block.panel.data, block.panel.rows, eta);
                       std::copy_n(eta, block.count, out + block.first);
                     });
}

}  // namespace ogive
