#include "passes/outliers.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "passes/sparse.hpp"

namespace ogive {
namespace {

constexpr double kFence = 6.5;  // which normal data do not cross, at any size
constexpr double kDeviationsPerMad = 1.4826;

struct Spread {
  double centre, deviation;
};

double quantile(std::vector<double>& values, double share) {
  const auto at = values.begin() + static_cast<Index>(share * static_cast<double>(values.size()));
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

// For a column with one value in most rows: a small step among the others. Without any it is
// taken for an indicator, whose ones are not outliers however rare.
double small_step(std::vector<double>& distances) {
  std::erase(distances, 0.0);
  return distances.empty() ? 1 : quantile(distances, 0.25);
}

// From rows at steps of the golden ratio, which no sorting or period of the data can defeat.
Spread spread_of(const Strided& x, Index column, std::vector<double>& values) {
  const Index count = std::min(x.rows, std::clamp<Index>(x.rows / 256, 31, 511));
  const double rows = static_cast<double>(x.rows), step = 0.6180339887498949 * rows;
  values.clear();
  double at = 0;
  for (Index k = 0; k < count; ++k) {
    const Index row = count == x.rows ? k : static_cast<Index>(at);
    const double value = x.data[row * x.row_stride + column * x.column_stride];
    if (std::isfinite(value)) values.push_back(value);
    if ((at += step) >= rows) at -= rows;
  }
  if (values.empty()) return {0, 1};
  const double centre = quantile(values, 0.5);
  for (double& value : values) value = std::abs(value - centre);
  const double mad = quantile(values, 0.5);
  return {centre, kDeviationsPerMad * (mad > 0 ? mad : small_step(values))};
}

void add_dense(const Rows& design, const Strided& x, Index first, std::vector<Outlier>& found) {
  if (x.columns == 0 || x.row_stride == 0) return;
  std::vector<Spread> spreads;
  std::vector<double> values;
  for (Index j = 0; j < x.columns; ++j) spreads.push_back(spread_of(x, j, values));
  Rows rows;
  rows.x = x, rows.threads = design.threads, rows.block_rows = 128;
  std::mutex lock;
  rows.visit(0, [&]() -> Rows::Visitor {
    return [&](const Block& block) {
      for (Index j = 0; j < x.columns; ++j) {
        fetch(share_of(block.upcoming, 1.0 * j / x.columns, (j + 1.0) / x.columns));
        const auto [centre, deviation] = spreads[j];
        const Eigen::Map<const Eigen::ArrayXd> column(block.panel.data + j * block.panel.stride,
                                                      block.count);
        if ((column - centre).abs().maxCoeff() <= kFence * deviation) continue;
        const std::lock_guard guard(lock);
        for (int i = 0; i < block.count; ++i) {
          if (std::abs(column[i] - centre) > kFence * deviation)
            found.push_back({block.first + i, first + j, (column[i] - centre) / deviation});
        }
      }
    };
  });
}

void add_sparse(const Compressed& x, Index first, std::vector<Outlier>& found) {
  const Index entries = x.starts[x.rows];
  if (std::all_of(x.values, x.values + entries, [](double value) { return value == 1; })) return;
  std::vector<std::vector<double>> samples(x.columns);
  for (Index e = 0; e < entries; ++e) {
    std::vector<double>& sample = samples[x.indices[e]];
    if (sample.size() < 64 && std::isfinite(x.values[e])) sample.push_back(std::abs(x.values[e]));
  }
  std::vector<double> deviations;
  for (auto& sample : samples) deviations.push_back(kDeviationsPerMad * small_step(sample));
  for (Index i = 0; i < x.rows; ++i) {
    for (Index e = x.starts[i]; e < x.starts[i + 1]; ++e) {
      const double distance = x.values[e] / deviations[x.indices[e]];
      if (std::abs(distance) > kFence) found.push_back({i, first + x.indices[e], distance});
    }
  }
}

}  // namespace

std::vector<Outlier> find_outliers(const std::vector<Rows>& designs, const Column& weight) {
  std::vector<Outlier> found;
  Index first = 0;
  for (const Rows& design : designs) {
    for (const Strided& x : {design.prefix, design.x}) {
      add_dense(design, x, first, found);
      first += x.columns;
    }
    if (!design.sparse) continue;
    add_sparse(*design.sparse->source, first, found);
    first += design.sparse->source->columns;
  }
  std::erase_if(found, [&](const Outlier& outlier) {
    return weight.data && !(weight.data[outlier.row * weight.stride] > 0);
  });
  std::ranges::sort(found, {}, [](const Outlier& outlier) {
    return std::tuple(outlier.row, -std::abs(outlier.distance), outlier.column);
  });
  found.erase(std::ranges::unique(found, {}, &Outlier::row).begin(), found.end());
  return found;
}

}  // namespace ogive
