// Solves F(x) = (1 - u) F(lower) + u F(upper). The link's own quantile does so where that
// probability keeps its digits. Elsewhere Newton's method works on the log of the smaller tail.
#include <algorithm>
#include <cmath>
#include <limits>
#include <sstream>
#include <vector>

#include "passes/link.hpp"
#include "random/truncated.hpp"

namespace ogive {
namespace {

constexpr double kFarthestDraw = 1e300;  // links are not evaluated beyond this

[[noreturn]] void refuse_interval(double lower, double upper, const char* fault) {
  std::ostringstream message;
  message << "Between lower=" << lower << " and upper=" << upper << " the link's distribution "
          << fault << ".";
  throw std::invalid_argument(message.str());
}

// Halves the count of doubles between the two, which finds a root of any size in 64 steps.
double middle_double(double low, double high) {
  const auto rank = [](double x) {
    const auto size = std::bit_cast<std::int64_t>(std::abs(x));
    return x < 0 ? -size : size;
  };
  const auto middle = static_cast<std::int64_t>((__int128{rank(low)} + rank(high)) / 2);
  return std::copysign(std::bit_cast<double>(std::abs(middle)), static_cast<double>(middle));
}

// The search for the x at which log F, or log S, equals `target`.
struct TailSearch {
  int row;
  bool from_above;
  double target, tolerance, low, high, x;
  double last_step = std::numeric_limits<double>::infinity();

  // Moves x, given the tail there. True once it is the root. Steps are taken in asinh(x), in which
  // a power tail is a straight line.
  bool advance(double log_tail, double rate, int iteration) {
    const double excess = from_above ? target - log_tail : log_tail - target;
    // A formula that overflows far out is taken to have reached its limit.
    ((std::isnan(excess) ? x > 0 : excess > 0) ? high : low) = x;
    const double correction = -excess / rate;
    if (std::abs(excess) <= tolerance) {
      if (std::isfinite(correction)) x = std::clamp(x + correction, low, high);
      return true;
    }
    if (std::nextafter(low, high) >= high) return true;
    const double step = correction / std::hypot(1.0, x);
    double next = std::abs(step) < 1e-3 ? x + correction : std::sinh(std::asinh(x) + step);
    if (next == x && std::isfinite(rate)) next = std::nextafter(x, excess > 0 ? low : high);
    if (!(next > low && next < high && std::abs(step) < 0.7 * last_step && iteration < 100)) {
      next = std::sinh(0.5 * (std::asinh(low) + std::asinh(high)));
      if (iteration >= 30 || !(next > low && next < high)) next = middle_double(low, high);
      last_step = std::abs(next - x) / std::hypot(1.0, std::min(std::abs(x), std::abs(next)));
    } else {
      last_step = std::abs(step);
    }
    x = next;
    return false;
  }
};

class LinkInverter {
 public:
  LinkInverter(const ShapedLink& link, int most_rows)
      : link_(link),
        scratch_(padded(2 * most_rows + 1), kLinkColumnCount + 5),
        at_(take_link_columns(scratch_)),
        points_(scratch_.take()),
        lower_(scratch_.take()),
        upper_(scratch_.take()),
        u_(scratch_.take()),
        draws_(scratch_.take()) {}

  void draw(Generator& generator, const double* lower, const double* upper, int count,
            double* out) {
    for (int i = 0; i < count; ++i) {
      lower_[i] = lower[i], upper_[i] = upper[i], u_[i] = generator.uniform();
      if (!(lower[i] <= upper[i] && lower[i] < kFarthestDraw && upper[i] > -kFarthestDraw)) {
        check_limits(lower[i], upper[i]);
        refuse_interval(lower[i], upper[i], "cannot be computed");
      }
    }
    hard_.clear();
    if (link_.has_quantile()) {
      invert_by_quantile(count);
    } else {
      for (int i = 0; i < count; ++i) hard_.push_back(i);
    }
    if (!hard_.empty()) start_searches(), finish_searches();
    std::copy_n(draws_, count, out);
  }

 private:
  static int padded(int count) { return (count + kLanes - 1) / kLanes * kLanes; }

  void evaluate(LinkOutputs outputs, int count) {
    std::fill(points_ + count, points_ + padded(count), 0.0);
    link_.evaluate(outputs, points_, padded(count), at_);
  }

  // Only finite limits are evaluated. Which they are is unpredictable, so nothing branches on it.
  void invert_by_quantile(int count) {
    int k = 0;
    for (int i = 0; i < count; ++i) {
      points_[k] = lower_[i], k += lower_[i] > -kFarthestDraw;
      points_[k] = upper_[i], k += upper_[i] < kFarthestDraw;
    }
    evaluate(kProbabilities, k);
    at_.cdf[k] = 0, k = 0;
    for (int i = 0; i < count; ++i) {
      const int has_lower = lower_[i] > -kFarthestDraw, has_upper = upper_[i] < kFarthestDraw;
      const double below[2] = {0, at_.cdf[k]}, up_to[2] = {1, at_.cdf[k + has_lower]};
      k += has_lower + has_upper;
      const double mass = up_to[has_upper] - below[has_lower];
      const double p = below[has_lower] + u_[i] * mass;
      at_.sf[i] = mass > 1e-4 && p < 1 - 1e-6;  // whether p has the digits
      points_[i] = at_.sf[i] != 0 ? p : 0.5;
    }
    std::fill(points_ + count, points_ + padded(count), 0.5);
    link_.quantile(points_, padded(count), draws_);
    for (int i = 0; i < count; ++i) {
      const double x = draws_[i];
      if (!(at_.sf[i] != 0 && x > lower_[i] && x < upper_[i])) hard_.push_back(i);
    }
  }

  void start_searches() {
    int k = 0;
    for (const int i : hard_) {
      points_[k++] = lower_[i] > -kFarthestDraw ? lower_[i] : 0;
      points_[k++] = upper_[i] < kFarthestDraw ? upper_[i] : 0;
    }
    evaluate(kTails, k);
    k = 0;
    for (const int i : hard_) start_search(i, k, k + 1), k += 2;
  }

  // `a` and `b` are the positions of the row's limits in the link's columns.
  void start_search(int row, int a, int b) {
    const double lower = lower_[row], upper = upper_[row], u = u_[row];
    draws_[row] = lower;
    if (lower == upper) return;
    constexpr double kLogZero = -std::numeric_limits<double>::infinity();
    const bool has_lower = lower > -kFarthestDraw, has_upper = upper < kFarthestDraw;
    if (!has_lower) at_.log_cdf[a] = kLogZero, at_.log_sf[a] = 0;
    if (!has_upper) at_.log_cdf[b] = 0, at_.log_sf[b] = kLogZero;
    const double cdf_gap = at_.log_cdf[b] - at_.log_cdf[a], sf_gap = at_.log_sf[a] - at_.log_sf[b];
    const double log_cdf = at_.log_cdf[b] + std::log(u + (1 - u) * std::exp(-cdf_gap));
    const double log_sf = at_.log_sf[a] + std::log(1 - u + u * std::exp(-sf_gap));
    const bool from_above = log_sf < log_cdf;
    const double gap = from_above ? sf_gap : cdf_gap, target = from_above ? log_sf : log_cdf;
    if (gap < 1e-6) {
      // The tails no longer tell the limits apart, but the log density is straight between them.
      const double rise = from_above ? std::log(at_.sf_rate[b] / at_.sf_rate[a]) - gap
                                     : std::log(at_.cdf_rate[b] / at_.cdf_rate[a]) + gap;
      if (std::abs(rise) < 1e-5) {
        draws_[row] = std::min(lower + (upper - lower) * u * (1 + 0.5 * rise * (1 - u)), upper);
        return;
      }
    }
    if (!(gap > 0 && std::isfinite(log_cdf + log_sf))) {
      refuse_interval(lower, upper, "has no probability, or too little to compute");
    }
    const double tolerance = 1e-7 * std::min(gap, 1.0) + 4e-16 * std::abs(target);
    searches_.push_back({row, from_above, target, tolerance, std::max(lower, -kFarthestDraw),
                         std::min(upper, kFarthestDraw), std::clamp(0.0, lower, upper)});
  }

  void finish_searches() {
    for (int iteration = 0; !searches_.empty(); ++iteration) {
      if (iteration == kMostAttempts) give_up("truncated");
      const int count = static_cast<int>(searches_.size());
      for (int k = 0; k < count; ++k) points_[k] = searches_[k].x;
      evaluate(kTails, count);
      int kept = 0;
      for (int k = 0; k < count; ++k) {
        TailSearch& search = searches_[k];
        const double* const log_tail = search.from_above ? at_.log_sf : at_.log_cdf;
        const double* const rate = search.from_above ? at_.sf_rate : at_.cdf_rate;
        if (!search.advance(log_tail[k], rate[k], iteration)) {
          searches_[kept++] = search;
        } else if (std::abs(draws_[search.row] = search.x) > 0.999999 * kFarthestDraw) {
          refuse_interval(lower_[search.row], upper_[search.row], "gave a draw beyond 1e300");
        }
      }
      searches_.resize(kept);
    }
  }

  const ShapedLink& link_;
  Scratch scratch_;
  LinkColumns at_;
  double *points_, *lower_, *upper_, *u_, *draws_;
  std::vector<int> hard_;
  std::vector<TailSearch> searches_;
};

}  // namespace

void link_between(Generator& generator, const ShapedLink& link, const double* lower,
                  const double* upper, int count, double* out) {
  if (count <= 0) return;
  const int block =
      std::min(count, link.has_quantile() ? 256 : 4096);  // a callback is slow to enter
  LinkInverter inverter(link, block);
  for (int done = 0, rows; done < count; done += rows) {
    rows = std::min(block, count - done);
    inverter.draw(generator, lower + done, upper + done, rows, out + done);
  }
}

double link_between(Generator& generator, const ShapedLink& link, double lower, double upper) {
  double x;
  link_between(generator, link, &lower, &upper, 1, &x);
  return x;
}

}  // namespace ogive
