#include "random/kolmogorov.hpp"

#include <cmath>
#include <numbers>
#include <stdexcept>

#include "random/strips.hpp"

namespace ogive {
namespace {

constexpr int kResidualSteps = 4, kTabledResidual = 8;  // tables in a unit, and where they end
constexpr double kVarianceTailRate = 0.25;              // half of the rate at infinity

// The density of v = 4 kappa^2 over exp(-v / 2). It rises from 0 to 1.
double variance_series(double v) {
  return sum_of_series([v](int k) {
    return (k % 2 ? -1 : 1) * (k + 1) * (k + 1) * std::exp(-0.5 * k * (k + 2) * v);
  });
}

// Near zero that series cancels, and its theta transform does not.
double variance_density(double v) {
  using std::numbers::pi;
  if (v > pi) return std::exp(-0.5 * v) * variance_series(v);
  if (v < 1e-3) return 0;  // to well beyond underflow
  return std::sqrt(2 * pi / v) / (v * v) * sum_of_series([v](int k) {
           const double square = (2 * k + 1) * (2 * k + 1) * pi * pi;
           return (square - v) * std::exp(-0.5 * square / v);
         });
}

std::vector<Strips> tabulate_variances() {
  std::vector<Strips> tables;
  for (int k = 0; k < kResidualSteps * kTabledResidual; ++k) {
    const double r = static_cast<double>(k) / kResidualSteps;
    const double scale = (2 + 2 * std::cosh(r)) / std::sqrt(2 * std::numbers::pi);
    const auto density = [r, scale](double v) {
      return scale * std::exp(-0.5 * r * r / v) / std::sqrt(v) * variance_density(v);
    };
    tables.push_back(Strips::of_positive(density, r + 4, kVarianceTailRate));
  }
  return tables;
}

}  // namespace

double kolmogorov(Generator& generator) {
  static const Strips table = Strips::of_positive(variance_density, 4, kVarianceTailRate);
  for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
    if (const double v = table.attempt(generator); v > 0) return 0.5 * std::sqrt(v);
  }
  give_up("Kolmogorov");
}

double logistic_variance(Generator& generator, double residual) {
  static const std::vector<Strips> tables = tabulate_variances();
  const double r = std::abs(residual);
  if (r < kTabledResidual) {
    // The law at the tabled residual below, thinned by exp(-(r^2 - tabled^2) / 2v).
    const int k = static_cast<int>(r * kResidualSteps);
    const double tabled = static_cast<double>(k) / kResidualSteps;
    const double shortfall = 0.5 * (r - tabled) * (r + tabled);
    for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
      const double v = tables[k].attempt(generator);
      if (v * generator.exponential() > shortfall) return v;
    }
  } else {
    if (!std::isfinite(r)) throw std::invalid_argument("a logistic residual must be finite");
    // Holmes and Held: the series' first term makes 1 / v inverse Gaussian.
    for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
      const double v = r / generator.inverse_gaussian(r);
      if (generator.uniform() < variance_series(v)) return v;
    }
  }
  give_up("conditional Kolmogorov");
}

}  // namespace ogive
