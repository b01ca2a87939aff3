// A stream of random bits, and the variates that the others are made from.
#pragma once

#include <array>
#include <bit>
#include <cstdint>

namespace ogive {

// Every rejection loop accepts more often than one time in four, so only a fault gets this far.
inline constexpr int kMostAttempts = 1000;
[[noreturn]] void give_up(const char* variate);

// The top 53 bits, as a number in [0, 1).
inline double fraction_of(std::uint64_t bits) {
  return static_cast<double>(static_cast<std::int64_t>(bits >> 11)) * 0x1p-53;
}

// Layers of equal area that cover a falling density (Marsaglia and Tsang). Layer k spans
// [0, edge[k]] by [height[k], height[k + 1]]; the overhang of layer 0 stands for the tail.
struct Ziggurat {
  static constexpr int kLayers = 256;
  double edge[kLayers + 1], height[kLayers + 1];
};
extern const Ziggurat kNormalLayers, kExponentialLayers;

// Blackman and Vigna's xoshiro256++. A copy continues the same stream.
class Generator {
 public:
  // The words should be well mixed, as those of numpy's SeedSequence are, and not all zero.
  explicit Generator(const std::array<std::uint64_t, 4>& state);

  std::uint64_t bits() {
    const std::uint64_t result = std::rotl(a_ + d_, 23) + a_, shifted = b_ << 17;
    c_ ^= a_, d_ ^= b_, b_ ^= c_, a_ ^= d_;
    c_ ^= shifted, d_ = std::rotl(d_, 45);
    return result;
  }

  // Strictly between 0 and 1.
  double uniform() { return fraction_of(bits() | 0x800); }

  double normal() {
    const std::uint64_t word = bits();
    const int layer = word & 0xff;
    const double x = fraction_of(word) * kNormalLayers.edge[layer];
    const double size = x < kNormalLayers.edge[layer + 1] ? x : finish_half_normal(layer, x);
    return std::bit_cast<double>(std::bit_cast<std::uint64_t>(size) | (word & 0x100) << 55);
  }

  // Never zero.
  double exponential() {
    const std::uint64_t word = bits();
    const int layer = word & 0xff;
    const double x = fraction_of(word | 0x800) * kExponentialLayers.edge[layer];
    return x < kExponentialLayers.edge[layer + 1] ? x : finish_exponential(layer, x);
  }

  // With unit scale. A draw too small for a double is returned as the smallest normal one.
  double gamma(double shape);

  // With mean 1 and variance 1 / shape.
  double inverse_gaussian(double shape);

 private:
  [[gnu::cold]] double finish_half_normal(int layer, double x);
  [[gnu::cold]] double finish_exponential(int layer, double x);

  std::uint64_t a_, b_, c_, d_;
};

}  // namespace ogive
