#include "samplers/squeeze.hpp"

#include <algorithm>
#include <cmath>

#include "passes/parallel.hpp"

namespace ogive {
namespace {

// Points are expanded side by side, so that every loop below runs over them in vector registers.
constexpr int kAbreast = 8;
using Abreast = Eigen::Array<double, kAbreast, 1>;

Abreast row_times(const Matrix& matrix, Index row, const Abreast* v) {
  Abreast sum = Abreast::Zero();
  for (Index j = 0; j < matrix.cols(); ++j) sum += matrix(row, j) * v[j];
  return sum;
}

Abreast cubic_form(const double* coefficient, const Abreast* y, Index size) {
  Abreast total = Abreast::Zero();
  for (Index i = 0; i < size; ++i) {
    Abreast quadratic = Abreast::Zero();
    for (Index j = 0; j <= i; ++j) {
      Abreast linear = Abreast::Zero();
      for (Index k = 0; k <= j; ++k) linear += *coefficient++ * y[k];
      quadratic += linear * y[j];
    }
    total += quadratic * y[i];
  }
  return total;
}

}  // namespace

Squeeze::Squeeze(std::shared_ptr<const Target> target, Expansion expansion)
    : target_(std::move(target)), expansion_(std::move(expansion)) {}

void Squeeze::bracket(const double* points, Index count, int threads, double* out) const {
  constexpr Index kBatch = 512 * kAbreast;
  const auto& [centre, whiten, cubic, spread, slack, radius] = expansion_;
  const Index d = size(), columns = target_->spec().coefficients.mean.size();
  const auto run_batch = [&](Index task) {
    std::vector<Abreast> change(d), y(d + 1, Abreast::Ones());
    const Index first = task * kBatch, end = std::min(count, first + kBatch);
    std::vector<double> priors(end - first);
    target_->log_priors(points + first * d, end - first, priors.data());
    for (Index at = first; at < end; at += kAbreast) {
      for (int lane = 0; lane < kAbreast; ++lane) {
        const double* const u = points + std::min(at + lane, end - 1) * d;
        for (Index j = 0; j < d; ++j)
          change[j][lane] = j < columns ? u[j] - centre[j] : std::expm1(u[j] - centre[j]);
      }
      for (Index j = 0; j < d; ++j) y[j + 1] = row_times(whiten, j, change.data());
      Abreast length2 = Abreast::Zero(), weighted = Abreast::Zero();
      for (Index j = 0; j < d; ++j) {
        length2 += y[j + 1].square();
        weighted += y[j + 1] * row_times(spread, j, y.data() + 1);
      }
      const Abreast value = cubic_form(cubic.data(), y.data(), d + 1);
      for (Index k = at; k < std::min(end, at + kAbreast); ++k) {
        const double middle = value[k - at] + priors[k - first];
        const bool inside = length2[k - at] <= radius * radius && std::isfinite(middle);
        out[2 * k] = inside ? middle : 0;
        out[2 * k + 1] = inside ? slack + length2[k - at] * weighted[k - at] : HUGE_VAL;
      }
    }
  };
  run_tasks((count + kBatch - 1) / kBatch, threads, [&]() -> Worker { return run_batch; });
}

Index Squeeze::chain(const double* points, const double* log_proposals, const double* log_uniforms,
                     Index steps, int threads, Index* out) const {
  std::vector<double> bounds(2 * (steps + 1));
  bracket(points, steps + 1, threads, bounds.data());
  const auto weight = [&](Index k) { return bounds[2 * k] - log_proposals[k]; };
  const auto doubt = [&](Index k) -> double& { return bounds[2 * k + 1]; };
  PackedRows::Workspace work;
  Index held = 0, evaluated = 0;
  for (Index k = 1; k <= steps; ++k) {
    const double log_uniform = log_uniforms[k - 1];
    while (std::abs(weight(k) - weight(held) - log_uniform) < doubt(k) + doubt(held)) {
      const Index vaguer = doubt(k) > doubt(held) ? k : held;
      const Vector point = Eigen::Map<const Vector>(points + vaguer * size(), size());
      const double exact = target_->working_log_density(point, work);
      if (std::abs(exact - bounds[2 * vaguer]) > doubt(vaguer)) return -1;
      bounds[2 * vaguer] = exact, doubt(vaguer) = 0, ++evaluated;
    }
    if (log_uniform < weight(k) - weight(held)) held = k;
    out[k - 1] = held;
  }
  return evaluated;
}

}  // namespace ogive
