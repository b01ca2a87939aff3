// Exact draws from a unimodal density by a table of upright strips of equal area, after Ahrens and
// Chopin. Nearly every draw costs one word of bits, one look-up and one multiplication.
#pragma once

#include <functional>
#include <vector>

#include "random/generator.hpp"

namespace ogive {

class Strips {
 public:
  using Density = std::function<double(double)>;

  // Strips of this `area` are laid outwards from the mode. The first and the last are exponential
  // tails, in which the logarithm of the density must fall at least as fast as `tail_rate`.
  Strips(Density density, double mode, double area, double tail_rate);

  // For a density on the positive numbers that integrates to 1 and peaks below `mode_bound`.
  static Strips of_positive(const Density& density, double mode_bound, double tail_rate);

  struct Proposal {
    int strip;
    double level;  // its height, as a fraction of the strip's
    double x;      // the draw, if `certain`
    bool certain;
  };

  int size() const { return static_cast<int>(strips_.size()) - 1; }
  int strip_at(double x) const;

  // A point in one of the strips [first, first + count). Below the density's least value in the
  // strip it is certain, and its height, which is then uniform, serves again as its position.
  Proposal propose(std::uint64_t bits, int first, int count) const {
    const auto product = static_cast<unsigned __int128>(bits) * static_cast<unsigned>(count);
    const int strip = first + static_cast<int>(product >> 64);
    const double level = fraction_of(static_cast<std::uint64_t>(product));
    const Strip* const at = strips_.data() + strip;
    const double x = at->left + level * at->stretch;
    return {strip, level, x, x < at[1].left};
  }

  // The draw that an uncertain proposal gives, or NaN if it is rejected.
  double settle(Generator& generator, int strip, double level) const;

  // A draw from the strips [first, first + count), or NaN.
  double attempt(Generator& generator, int first, int count) const {
    const Proposal p = propose(generator.bits(), first, count);
    return p.certain ? p.x : settle(generator, p.strip, p.level);
  }
  double attempt(Generator& generator) const { return attempt(generator, 0, size()); }

 private:
  struct Strip {
    double left;
    double stretch;  // the width over the fraction that is certain; NaN in a tail
  };

  Density density_;
  double area_, tail_rate_;
  std::vector<Strip> strips_;  // and one past the end
};

// term(0) + term(1) + ..., for terms that come to fall faster than geometrically.
template <class Term>
double sum_of_series(Term term) {
  double sum = term(0);
  for (int k = 1; k < 100; ++k) {
    const double next = sum + term(k);
    if (next == sum) break;
    sum = next;
  }
  return sum;
}

}  // namespace ogive
