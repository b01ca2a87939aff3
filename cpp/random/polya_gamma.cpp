// PG(1, 2z) is a quarter of Devroye's J*(z), whose density is cosh(z) exp(-z^2 x / 2) times that of
// the time a Brownian motion takes to leave (-1, 1).
#include "random/polya_gamma.hpp"

#include <cmath>
#include <numbers>
#include <stdexcept>

#include "passes/parallel.hpp"
#include "random/strips.hpp"

namespace ogive {
namespace {

constexpr int kTiltSteps = 8, kTabledTilt = 4;  // tables in a unit of z, and where they end
constexpr double kExitRate = std::numbers::pi * std::numbers::pi / 8;

// The exit time's density over twice that of the time to reach 1. It falls from 1 to 0.
double exit_series(double x) {
  return sum_of_series(
      [x](int k) { return (k % 2 ? -1 : 1) * (2 * k + 1) * std::exp(-2.0 * k * (k + 1) / x); });
}

double exit_density(double x) {
  using std::numbers::pi;
  if (x < 1e-4) return 0;  // to well beyond underflow
  if (x < 2 / pi) return std::sqrt(2 / (pi * x)) / x * std::exp(-0.5 / x) * exit_series(x);
  return pi / 2 * sum_of_series([x](int k) {
           const double odd = 2 * k + 1;
           return (k % 2 ? -odd : odd) * std::exp(-kExitRate * odd * odd * x);
         });
}

std::vector<Strips> tabulate_exits() {
  std::vector<Strips> tables;
  for (int k = 0; k < kTiltSteps * kTabledTilt; ++k) {
    const double z = static_cast<double>(k) / kTiltSteps, scale = std::cosh(z);
    const auto density = [z, scale](double x) {
      return scale * std::exp(-0.5 * z * z * x) * exit_density(x);
    };
    // The tails fall faster than half of the rate at infinity.
    tables.push_back(Strips::of_positive(density, 0.5, 0.5 * (kExitRate + 0.5 * z * z)));
  }
  return tables;
}

double tilted_exit(Generator& generator, const std::vector<Strips>& tables, double z) {
  if (z < kTabledTilt) {
    // The law at the tabled tilt below, thinned by exp(-(z^2 - tabled^2) x / 2).
    const int k = static_cast<int>(z * kTiltSteps);
    const double tabled = static_cast<double>(k) / kTiltSteps;
    const double shortfall = 0.5 * (z - tabled) * (z + tabled);
    for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
      const double x = tables[k].attempt(generator);
      if (generator.exponential() > shortfall * x) return x;
    }
  } else {
    // The series' first term makes x inverse Gaussian. Its second, 3 exp(-4 / x), bounds the rest
    // and is less than x^4 / 4.
    for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
      const double x = generator.inverse_gaussian(z) / z, u = generator.uniform();
      if (u < 1 - 0.25 * (x * x) * (x * x) || u < exit_series(x)) return x;
    }
  }
  give_up("Polya-Gamma");
}

}  // namespace

double polya_gamma(Generator& generator, double shape, double tilt) {
  static const std::vector<Strips> tables = tabulate_exits();
  if (!(shape >= 0 && shape <= kLargestPolyaGammaShape && static_cast<int>(shape) == shape)) {
    throw std::invalid_argument("a Polya-Gamma shape must be a whole number from 0 to 1e9");
  }
  if (!std::isfinite(tilt)) throw std::invalid_argument("a Polya-Gamma tilt must be finite");
  double sum = 0;
  for (int left = static_cast<int>(shape); left > 0; --left) {
    sum += tilted_exit(generator, tables, 0.5 * std::abs(tilt));
    if (left % 1024 == 0) beat_if_due();
  }
  return 0.25 * sum;
}

}  // namespace ogive
