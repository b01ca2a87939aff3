#include "passes/products.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

#include "passes/parallel.hpp"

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

void squared_row_lengths(const Rows& rows, const Matrix& root, double* out) {
  // Each column of the root is multiplied only over the span between its zeros.
  std::vector<std::pair<int, int>> spans;
  for (Index j = 0; j < root.cols(); ++j) {
    int begin = 0, end = static_cast<int>(root.rows());
    while (begin < end && root(begin, j) == 0) ++begin;
    while (end > begin && root(end - 1, j) == 0) --end;
    spans.emplace_back(begin, end - begin);
  }
  // The products are squared a few at a time, so that they stay in the cache beside the panel.
  constexpr int kGroup = 5;
  visit_with_scratch(rows, rows.gram_cost(), 1 + kGroup, [&](const Block& block, double* lengths) {
    const Panel& x = block.panel;
    Eigen::Map<Vector> total(out + block.first, block.count);
    total.setZero();
    Panel products{lengths + x.stride, x.stride, x.rows, 0};
    for (Index j = 0; j < root.cols(); ++j) {
      const auto [begin, count] = spans[j];
      double* const product = products.data + products.columns++ * x.stride;
      fetch(share_of(block.upcoming, 1.0 * j / root.cols(), (j + 1.0) / root.cols()));
      kernels().fill(0, x.rows, x.rows, product);
      kernels().multiply({x.data + begin * x.stride, x.stride, x.rows, count},
                         root.col(j).data() + begin, product);
      if (products.columns < kGroup && j + 1 < root.cols()) continue;
      kernels().squared_lengths(products, lengths);
      total += Eigen::Map<const Vector>(lengths, block.count);
      products.columns = 0;
    }
  });
}

void group_sums(const Strided& x, const Column& multiplier, const std::int64_t* codes, Index first,
                Index count, int threads, double* out) {
  // Each thread has its own groups, so every sum runs in the order of the rows.
  const Index parts = std::clamp<Index>(x.rows * x.columns / 500'000, 1, threads);
  const auto sum_part = [&](Index part) {
    constexpr Index kBatch = 1024, kAhead = 12;
    const Index low = count * part / parts, size = count * (part + 1) / parts - low;
    double* const own = out + low * x.columns;
    std::fill_n(own, size * x.columns, 0.0);
    const auto group_of = [&](Index row) { return codes[row] - first - low; };
    Index members[kBatch];
    for (Index start = 0; start < x.rows; start += kBatch) {
      // Listing the members first spares a branch that could not be predicted.
      Index found = 0;
      for (Index row = start; row < std::min(start + kBatch, x.rows); ++row) {
        members[found] = row;
        found += static_cast<std::size_t>(group_of(row)) < static_cast<std::size_t>(size);
      }
      for (Index k = 0; k < found; ++k) {
        // The sums are visited in no order, so they are fetched ahead.
        const Index row = members[k], later = members[std::min(k + kAhead, found - 1)];
        for (Index j = 0; j < x.columns + kDoublesInLine - 1; j += kDoublesInLine) {
          const Index column = std::min(j, x.columns - 1);
          __builtin_prefetch(own + group_of(later) * x.columns + column, 1);
          __builtin_prefetch(x.data + later * x.row_stride + column * x.column_stride);
        }
        const double factor =
            multiplier.data ? multiplier.data[row * multiplier.stride] : multiplier.constant;
        const double* const values = x.data + row * x.row_stride;
        Eigen::Map<Vector> sums(own + group_of(row) * x.columns, x.columns);
        if (x.column_stride == 1) {
          sums += factor * Eigen::Map<const Vector>(values, x.columns);
        } else {
          for (Index j = 0; j < x.columns; ++j) sums[j] += factor * values[j * x.column_stride];
        }
      }
    }
  };
  if (x.columns > 0) run_tasks(parts, threads, [&]() -> Worker { return sum_part; });
}

void evaluate_link(const Link& link, const Vector& shape, const Column& eta, Index count,
                   int threads, const std::vector<double*>& out) {
  LinkColumns wanted;
  std::memcpy(&wanted, out.data(), sizeof wanted);
  constexpr int kFirstShapeColumn = offsetof(LinkColumns, shift) / sizeof(double*);
  const bool with_shape = std::any_of(out.begin() + kFirstShapeColumn, out.end(),
                                      [](double* column) { return column; });
  const bool with_tails =
      wanted.sf || wanted.log_cdf || wanted.log_sf || wanted.cdf_rate || wanted.sf_rate;
  const LinkOutputs outputs = with_shape ? kWithShape : (with_tails ? kValues : kCurve);
  const ShapedLink shaped(link, shape, with_shape);
  const Rows rows = as_rows(eta, count, threads, link);
  rows.visit(link.row_cost(with_shape), [&]() -> Rows::Visitor {
    auto scratch = std::make_shared<Scratch>(rows.block_rows, kLinkColumnCount);
    return [&, scratch, columns = take_link_columns(*scratch)](const Block& block) {
      shaped.evaluate(outputs, block.panel.data, block.panel.rows, columns);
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
