#include "random/strips.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace ogive {

Strips::Strips(Density density, double mode, double area, double tail_rate)
    : density_(std::move(density)), area_(area), tail_rate_(tail_rate) {
  using Limits = std::numeric_limits<double>;
  // Each strip is as high as the density at its inner edge. Returns where the tail starts.
  const auto lay = [&](double direction) {
    double inner = mode;
    for (double top = density_(inner); top > area * tail_rate;) {
      const double width = area / top, outer = inner + direction * width, bottom = density_(outer);
      strips_.push_back({std::min(inner, outer), width * top / bottom});
      inner = outer, top = bottom;
    }
    return inner;
  };
  lay(-1);
  strips_.push_back({-Limits::infinity(), Limits::quiet_NaN()});
  std::reverse(strips_.begin(), strips_.end());
  const double tail_start = lay(1);
  strips_.push_back({tail_start, Limits::quiet_NaN()});
  strips_.push_back({Limits::infinity(), Limits::quiet_NaN()});
}

Strips Strips::of_positive(const Density& density, double mode_bound, double tail_rate) {
  double low = 0, high = mode_bound;
  // The density is flat at its mode, so nine digits of the one give all digits of the other.
  while (high - low > 1e-9 * high) {
    const double left = low + 0.45 * (high - low), right = low + 0.55 * (high - low);
    density(left) < density(right) ? low = left : high = right;
  }
  return {[density](double x) { return x > 0 ? density(x) : 0; }, high, 1.0 / 256, tail_rate};
}

int Strips::strip_at(double x) const {
  const auto beyond = std::partition_point(strips_.begin(), strips_.end() - 1,
                                           [x](const Strip& strip) { return strip.left <= x; });
  return static_cast<int>(beyond - strips_.begin()) - 1;
}

double Strips::settle(Generator& generator, int strip, double level) const {
  const double left = strips_[strip].left, right = strips_[strip + 1].left;
  double x, envelope;
  if (strip == 0 || strip == size() - 1) {
    const double fall = generator.exponential();
    x = strip == 0 ? right - fall / tail_rate_ : left + fall / tail_rate_;
    envelope = area_ * tail_rate_ * std::exp(-fall);
  } else {
    x = left + generator.uniform() * (right - left);
    envelope = area_ / (right - left);
  }
  return level * envelope < density_(x) ? x : std::numeric_limits<double>::quiet_NaN();
}

}  // namespace ogive
