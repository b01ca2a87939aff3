#include "samplers/metropolis.hpp"

#include <algorithm>
#include <cmath>

namespace ogive {

void independence_chain(double current, const double* log_weights, const double* log_uniforms,
                        Index count, Index* out) {
  for (Index k = 0, held = -1; k < count; ++k) {
    if (log_uniforms[k] < log_weights[k] - current) current = log_weights[held = k];
    out[k] = held;
  }
}

void hamiltonian_chain(const Objective& target, Vector position, const Matrix& root,
                       const double* noise, Index count, double* out) {
  const Index size = position.size();
  const auto evaluate = [&](const Vector& at) {
    Sums sums = target.evaluate(at, Vector(), {Curvature::none});
    const Vector slopes = sums.score;
    for (Index j = 0; j < size; ++j) sums.score[j] = root.col(j).dot(slopes);
    return sums;
  };
  Sums here = evaluate(position);
  for (Index k = 0; k < count; ++k, noise += size + 3, out += size + 1) {
    const double step = noise[0];
    Vector momentum = Eigen::Map<const Vector>(noise + 3, size), proposal = position;
    const double start = here.loglik - 0.5 * momentum.squaredNorm();
    Sums there = here;
    // A path that leaves the support is rejected; so would its reverse be, which keeps the balance.
    for (int leap = 0; leap < noise[1] && there.finite(); ++leap) {
      momentum += 0.5 * step * there.score;
      proposal += step * times(root, momentum);
      there = evaluate(proposal);
      momentum += 0.5 * step * there.score;
    }
    const double gain = there.loglik - 0.5 * momentum.squaredNorm() - start;
    out[0] = std::isfinite(gain) ? std::exp(std::min(gain, 0.0)) : 0;
    if (std::isfinite(gain) && noise[2] < gain)
      position = std::move(proposal), here = std::move(there);
    std::copy_n(position.data(), size, out + 1);
  }
}

}  // namespace ogive
