#include "random/generator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <stdexcept>
#include <string>

namespace ogive {
namespace {

// Where the tails must start for 256 layers to end at the top of the density.
constexpr double kNormalTailStart = 3.6541528853610088, kExponentialTailStart = 7.6971174701310497;

Ziggurat stack_layers(double tail_start, double tail_area, double (*density)(double),
                      double (*inverse)(double)) {
  Ziggurat layers{};
  layers.edge[1] = tail_start, layers.height[1] = density(tail_start);
  const double area = tail_start * layers.height[1] + tail_area;
  layers.edge[0] = area / layers.height[1];
  for (int k = 2; k < Ziggurat::kLayers; ++k) {
    layers.height[k] = layers.height[k - 1] + area / layers.edge[k - 1];
    layers.edge[k] = inverse(layers.height[k]);
  }
  layers.height[Ziggurat::kLayers] = 1;
  return layers;
}

double height_in(const Ziggurat& layers, int layer, double fraction) {
  return layers.height[layer] + fraction * (layers.height[layer + 1] - layers.height[layer]);
}

}  // namespace

const Ziggurat kNormalLayers = stack_layers(
    kNormalTailStart,
    std::sqrt(std::numbers::pi / 2) * std::erfc(kNormalTailStart / std::numbers::sqrt2),
    [](double x) { return std::exp(-0.5 * x * x); },
    [](double y) { return std::sqrt(-2 * std::log(y)); });

const Ziggurat kExponentialLayers = stack_layers(
    kExponentialTailStart, std::exp(-kExponentialTailStart), [](double x) { return std::exp(-x); },
    [](double y) { return -std::log(y); });

void give_up(const char* variate) {
  throw std::runtime_error(std::string("no ") + variate + " variate was accepted in " +
                           std::to_string(kMostAttempts) + " attempts");
}

Generator::Generator(const std::array<std::uint64_t, 4>& state)
    : a_(state[0]), b_(state[1]), c_(state[2]), d_(state[3]) {
  if ((a_ | b_ | c_ | d_) == 0) throw std::invalid_argument("a generator's state cannot be zero");
}

double Generator::finish_half_normal(int layer, double x) {
  const Ziggurat& layers = kNormalLayers;
  for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
    if (x < layers.edge[layer + 1]) return x;
    if (layer == 0) {
      const double excess = exponential() / kNormalTailStart;
      if (2 * exponential() > excess * excess) return kNormalTailStart + excess;
      continue;
    }
    if (height_in(layers, layer, uniform()) < std::exp(-0.5 * x * x)) return x;
    const std::uint64_t word = bits();
    layer = word & 0xff, x = fraction_of(word) * layers.edge[layer];
  }
  give_up("normal");
}

double Generator::finish_exponential(int layer, double x) {
  const Ziggurat& layers = kExponentialLayers;
  double passed = 0;  // the tail is the whole distribution again, moved along
  for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
    if (x < layers.edge[layer + 1]) return passed + x;
    if (layer == 0) {
      passed += kExponentialTailStart;
    } else if (height_in(layers, layer, uniform()) < std::exp(-x)) {
      return passed + x;
    }
    const std::uint64_t word = bits();
    layer = word & 0xff, x = fraction_of(word | 0x800) * layers.edge[layer];
  }
  give_up("exponential");
}

// Marsaglia and Tsang's method: d (1 + t)^3 for a nearly normal t.
double Generator::gamma(double shape) {
  if (!(shape > 0 && std::isfinite(shape))) {
    throw std::invalid_argument("the shape of a gamma variate must be positive and finite");
  }
  if (shape < 1) {
    const double shrinkage = std::exp(-exponential() / shape);
    return std::max(gamma(shape + 1) * shrinkage, std::numeric_limits<double>::min());
  }
  const double d = shape - 1.0 / 3, spread = 1 / (3 * std::sqrt(d));
  for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
    const double x = normal(), t = spread * x, square = x * x;
    if (t <= -1) continue;
    const double u = uniform();
    if (u < 1 - 0.0331 * square * square ||
        std::log(u) < 0.5 * square + d * (3 * std::log1p(t) - t * (3 + t * (3 + t)))) {
      return d * ((1 + t) * (1 + t) * (1 + t));
    }
  }
  give_up("gamma");
}

// Michael, Schucany and Haas: shape (y - 1)^2 / y is chi-squared, with roots y and 1 / y. The
// larger is free of cancellation.
double Generator::inverse_gaussian(double shape) {
  if (!(shape > 0 && std::isfinite(shape))) {
    throw std::invalid_argument("the shape of an inverse Gaussian must be positive and finite");
  }
  const double x = normal(), w = 0.5 * x * x / shape;
  const double larger = 1 + w + std::sqrt(w * (w + 2));
  const double roots[2] = {1 / larger, larger};
  return roots[uniform() * (1 + larger) < 1];
}

}  // namespace ogive
