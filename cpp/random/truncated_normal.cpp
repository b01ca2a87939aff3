// An interval that spans enough strips of the normal's table is drawn from those. One that is
// narrow, or far in a tail, is drawn by rejection from a uniform or an exponential.
#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <stdexcept>

#include "random/strips.hpp"
#include "random/truncated.hpp"

namespace ogive {
namespace {

constexpr double kNoLimit = std::numeric_limits<double>::infinity();

class NormalTable {
 public:
  static constexpr int kFewestStrips = 16;

  // About 1,024 strips a side. The tails start beyond 3.3, so they fall faster than a rate of 3.
  const Strips strips{[](double x) { return std::exp(-0.5 * x * x); }, 0,
                      std::sqrt(std::numbers::pi / 2) / 1024, 3};

  static const NormalTable& get() {
    static const NormalTable table;
    return table;
  }

  // The strips [first(lower), end(upper)) cover the interval, with one or two to spare.
  int first(double lower) const { return strip_of_cell_[cell(lower)]; }
  int end(double upper) const { return strip_of_cell_[cell(upper) + 1] + 1; }

 private:
  static constexpr int kReach = 4, kCellsInUnit = 512, kCells = 2 * kReach * kCellsInUnit + 2;

  NormalTable() {
    for (int k = 0; k < kCells; ++k) {
      strip_of_cell_[k] = strips.strip_at((k - 0.5) / kCellsInUnit - kReach);
    }
  }

  // Doubles near kRounder are one cell apart, so adding it rounds x to a cell, and the bits count
  // the cells. Clamping those takes no branch, and gives NaN a cell too.
  static std::int64_t cell(double x) {
    constexpr double kRounder = 0x1.8p52 / kCellsInUnit;
    constexpr auto kFirst = std::bit_cast<std::int64_t>(kRounder - kReach);
    constexpr auto kLast = std::bit_cast<std::int64_t>(kRounder + kReach);
    return std::min(std::max(std::bit_cast<std::int64_t>(x + kRounder), kFirst), kLast) - kFirst;
  }

  std::uint16_t strip_of_cell_[kCells];
};

// How far a standard normal on [start, start + width] lies beyond `start`. Either start >= 0, or
// the interval is narrow.
double normal_excess(Generator& generator, double start, double width) {
  if (width * (start + 0.5 * width) <= 0.5) {
    const double peak = start < 0 ? 0.5 * start * start : 0;
    for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
      const double t = width * generator.uniform();
      if (generator.exponential() > peak + t * (start + 0.5 * t)) return t;
    }
  } else {
    // Robert's best rate solves rate = start + 1 / rate.
    const double scale = start > 1e100 ? 1 / start : 2 / (start + std::sqrt(start * start + 4));
    for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
      const double t = scale * generator.exponential();
      if (t <= width && 2 * generator.exponential() > (t - scale) * (t - scale)) return t;
    }
  }
  give_up("truncated normal");
}

// For limits that span too few strips. The draw is measured from the limit nearer to the mean.
double normal_off_table(Generator& generator, double lower, double upper, double mean, double sd) {
  const double width = (upper - lower) / sd;
  const double rise = (lower - mean) / sd, fall = (mean - upper) / sd;
  const double start = std::max(rise, fall);
  if (width * (1 + std::abs(start)) <
      1e-17) {  // flat to rounding, and `width` may have underflowed
    return std::min(lower + (upper - lower) * generator.uniform(), upper);
  }
  const double excess = sd * normal_excess(generator, start, width);
  const double x = lower - mean >= mean - upper ? lower + excess : upper - excess;
  constexpr double kLargest = std::numeric_limits<double>::max();
  return std::clamp(x, std::max(lower, -kLargest), std::min(upper, kLargest));
}

double normal_on_table(Generator& generator, const Strips& strips, int first, int count,
                       double lower, double upper) {
  for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
    const double x = strips.attempt(generator, first, count);
    if (x >= lower && x <= upper) return x;
  }
  give_up("truncated normal");
}

// The first attempt of each row runs on a copy of the generator, which can stay in registers.
template <bool TwoSided>
void draw_normals(Generator& generator, const double* lower, const double* upper, int count,
                  double* out) {
  const NormalTable& table = NormalTable::get();
  const int all = table.strips.size();
  Generator local = generator;
  for (int i = 0; i < count; ++i) {
    const double low = lower[i], high = TwoSided ? upper[i] : kNoLimit;
    const auto inside = [&](double x) { return x >= low && (!TwoSided || x <= high); };
    const int first = table.first(low), span = (TwoSided ? table.end(high) : all) - first;
    double x = std::numeric_limits<double>::quiet_NaN();
    if (span >= NormalTable::kFewestStrips) [[likely]] {
      const Strips::Proposal p = table.strips.propose(local.bits(), first, span);
      if (p.certain && inside(p.x)) [[likely]] {
        out[i] = p.x;
        continue;
      }
      generator = local;
      if (!p.certain) x = table.strips.settle(generator, p.strip, p.level);
    } else {
      generator = local;
    }
    out[i] = inside(x) ? x : normal_between(generator, low, high);
    local = generator;
  }
  generator = local;
}

}  // namespace

void check_limits(double lower, double upper) {
  if (!(lower <= upper && lower < kNoLimit && upper > -kNoLimit)) {
    throw std::invalid_argument("the limits of a truncated variate must enclose a finite number");
  }
}

double normal_between(Generator& generator, double lower, double upper) {
  check_limits(lower, upper);
  const NormalTable& table = NormalTable::get();
  const int first = table.first(lower), span = table.end(upper) - first;
  if (span >= NormalTable::kFewestStrips) {
    return normal_on_table(generator, table.strips, first, span, lower, upper);
  }
  const double width = upper - lower,
               excess = normal_excess(generator, std::max(lower, -upper), width);
  return lower >= -upper ? std::min(lower + excess, upper) : std::max(upper - excess, lower);
}

double normal_between(Generator& generator, double lower, double upper, double mean, double sd) {
  check_limits(lower, upper);
  if (!(std::abs(mean) <= 1e300 && sd > 0 && sd <= 1e300)) {
    throw std::invalid_argument("the mean and sd of a normal must be finite, and the sd positive");
  }
  const NormalTable& table = NormalTable::get();
  const double low = (lower - mean) / sd, high = (upper - mean) / sd;
  const int first = table.first(low), span = table.end(high) - first;
  if (span < NormalTable::kFewestStrips) return normal_off_table(generator, lower, upper, mean, sd);
  const double x = normal_on_table(generator, table.strips, first, span, low, high);
  return std::clamp(mean + sd * x, lower, upper);
}

double normal_above(Generator& generator, double lower) {
  return normal_between(generator, lower, kNoLimit);
}

void normals_above(Generator& generator, const double* lower, int count, double* out) {
  draw_normals<false>(generator, lower, nullptr, count, out);
}

void normals_between(Generator& generator, const double* lower, const double* upper, int count,
                     double* out) {
  draw_normals<true>(generator, lower, upper, count, out);
}

}  // namespace ogive
