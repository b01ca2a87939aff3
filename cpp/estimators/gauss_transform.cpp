#include "estimators/gauss_transform.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>

#include "passes/parallel.hpp"

namespace ogive {
namespace gauss_transform {

constexpr int kTerms = 16;
// Cells further apart than this hold no pair of points whose kernel exceeds exp(-32).
constexpr int kReach = 8;
constexpr std::size_t kPointsInTask = 1 << 14;

using Series = std::array<Twin, kTerms>;

// K(d + a - b) is the sum of entry[d + kReach][l][k] a^k b^l.
struct Translations {
  double entry[2 * kReach + 1][kTerms][kTerms];

  Translations() {
    double factorial[kTerms] = {1};
    for (int k = 1; k < kTerms; ++k) factorial[k] = factorial[k - 1] * k;
    for (int d = -kReach; d <= kReach; ++d) {
      // Hermite's recurrence gives the kernel's derivatives.
      double derivative[2 * kTerms] = {std::exp(-0.5 * d * d), -d * std::exp(-0.5 * d * d)};
      for (int m = 1; m + 1 < 2 * kTerms; ++m) {
        derivative[m + 1] = -d * derivative[m] - m * derivative[m - 1];
      }
      for (int l = 0; l < kTerms; ++l) {
        for (int k = 0; k < kTerms; ++k) {
          entry[d + kReach][l][k] =
              (l % 2 ? -1 : 1) * derivative[k + l] / (factorial[k] * factorial[l]);
        }
      }
    }
  }
};

// Each cell's polynomial in the offset, from the moments of the cells within reach.
std::vector<Series> translate(const std::vector<double>& edges,
                              const std::vector<Series>& moments) {
  static const Translations translations;
  std::vector<Series> polynomials(edges.size());
  for (std::size_t to = 0, first = 0; to < edges.size(); ++to) {
    if (to % 1024 == 1023) beat_if_due();
    while (edges[to] - edges[first] > kReach) ++first;
    Series sum{};
    for (std::size_t from = first; from < edges.size() && edges[from] - edges[to] <= kReach;
         ++from) {
      const auto& matrix = translations.entry[static_cast<int>(edges[to] - edges[from]) + kReach];
      for (int l = 0; l < kTerms; ++l) {
        const Twin moment = moments[from][l];
#pragma GCC unroll 16
        for (int k = 0; k < kTerms; ++k) sum[k] += matrix[l][k] * moment;
      }
    }
    polynomials[to] = sum;
  }
  return polynomials;
}

// Horner's rule on the even and the odd terms, whose chains are half as long.
inline GaussTransform::Sum evaluate(const Series& polynomial, double offset) {
  const double square = offset * offset;
  Twin even = polynomial[kTerms - 2], odd = polynomial[kTerms - 1], even_slope{}, odd_slope{};
#pragma GCC unroll 8
  for (int k = kTerms - 4; k >= 0; k -= 2) {
    even_slope = even_slope * square + even, odd_slope = odd_slope * square + odd;
    even = even * square + polynomial[k], odd = odd * square + polynomial[k + 1];
  }
  return {even + offset * odd, odd + 2 * offset * (even_slope + offset * odd_slope)};
}

}  // namespace gauss_transform

GaussTransform::GaussTransform(std::span<const double> points)
    : cells_(points.size()), offsets_(points.size()) {
  if (points.empty()) return;
  const std::size_t count = points.size();
  double lowest = points[0], highest = points[0];
  for (const double point : points) {
    if (!std::isfinite(point)) throw std::invalid_argument("every point must be finite");
    lowest = std::min(lowest, point), highest = std::max(highest, point);
  }
  lowest = std::floor(lowest);
  if (highest - lowest < 4.0 * static_cast<double>(count)) {
    std::vector<std::size_t> ranks(static_cast<std::size_t>(highest - lowest) + 1);
    for (std::size_t i = 0; i < count; ++i) {
      const auto cell = static_cast<std::ptrdiff_t>(points[i] - lowest);
      offsets_[i] = points[i] - (lowest + static_cast<double>(cell)) - 0.5;
      ranks[cells_[i] = cell] = 1;
    }
    for (std::size_t cell = 0; cell < ranks.size(); ++cell) {
      if (ranks[cell] == 0) continue;
      ranks[cell] = edges_.size();
      edges_.push_back(lowest + static_cast<double>(cell));
    }
    for (std::size_t& cell : cells_) cell = ranks[cell];
    return;
  }
  // The points are too scattered for a table of every cell.
  for (const double point : points) edges_.push_back(std::floor(point));
  std::sort(edges_.begin(), edges_.end());
  edges_.erase(std::unique(edges_.begin(), edges_.end()), edges_.end());
  for (std::size_t i = 0; i < count; ++i) {
    cells_[i] = std::upper_bound(edges_.begin(), edges_.end(), points[i]) - edges_.begin() - 1;
    offsets_[i] = points[i] - edges_[cells_[i]] - 0.5;
  }
}

void GaussTransform::apply(std::span<const Twin> charges, std::span<Sum> sums, int threads) const {
  using gauss_transform::kPointsInTask, gauss_transform::Series;
  const std::size_t count = cells_.size();
  std::vector<Series> moments(edges_.size());
  for (std::size_t i = 0; i < count; ++i) {
    Series& moment = moments[cells_[i]];
    const double square = offsets_[i] * offsets_[i];
    Twin even = charges[i], odd = even * offsets_[i];
#pragma GCC unroll 8
    for (int k = 0; k < gauss_transform::kTerms; k += 2) {
      moment[k] += even, moment[k + 1] += odd;
      even *= square, odd *= square;
    }
  }
  const std::vector<Series> polynomials = gauss_transform::translate(edges_, moments);
  const Worker worker = [&](std::ptrdiff_t task) {
    const std::size_t first = task * kPointsInTask, last = std::min(first + kPointsInTask, count);
    for (std::size_t i = first; i < last; ++i) {
      sums[i] = gauss_transform::evaluate(polynomials[cells_[i]], offsets_[i]);
    }
  };
  run_tasks((count + kPointsInTask - 1) / kPointsInTask, threads, [&] { return worker; });
}

}  // namespace ogive
