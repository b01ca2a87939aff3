#include "estimators/klein_spady.hpp"

#include <algorithm>
#include <cmath>

namespace ogive {

KernelLikelihood::KernelLikelihood(std::span<const double> y, std::span<const double> weights,
                                   std::span<const double> counted, Twin prior, int threads)
    : charges_(y.size()),
      counted_(y.size()),
      adjoints_(y.size()),
      sums_(y.size()),
      prior_(prior),
      threads_(threads) {
  for (std::size_t i = 0; i < y.size(); ++i) {
    const Twin outcome{y[i], 1 - y[i]};
    charges_[i] = weights[i] * outcome, counted_[i] = counted[i] * outcome;
  }
}

// A row's index moves its own sums, and the sums of its neighbours. The kernel is symmetric, so
// the second part is another transform, of the likelihood's derivatives in those sums.
double KernelLikelihood::evaluate(std::span<const double> index, double* slopes) {
  const GaussTransform transform(index);
  const auto total = [](Twin twin) { return twin[0] + twin[1]; };
  transform.apply(charges_, sums_, threads_);
  double loglik = 0;
  for (std::size_t i = 0; i < size(); ++i) {
    const Twin others = sums_[i].value - charges_[i];
    const Twin mass = Twin{std::max(others[0], 0.0), std::max(others[1], 0.0)} + prior_;
    const double weight = total(counted_[i]), inverse = 1 / total(mass);
    loglik += weight * std::log(mass[counted_[i][0] == 0] * inverse);
    adjoints_[i] = counted_[i] / mass - weight * inverse;
    slopes[i] = total(adjoints_[i] * sums_[i].slope);
  }
  transform.apply(adjoints_, sums_, threads_);
  for (std::size_t i = 0; i < size(); ++i) slopes[i] += total(charges_[i] * sums_[i].slope);
  return loglik;
}

}  // namespace ogive
