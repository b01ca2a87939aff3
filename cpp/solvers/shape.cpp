#include "solvers/shape.hpp"

#include <algorithm>
#include <cmath>

#include "solvers/factor.hpp"

namespace ogive {
namespace {

// Links are parameterised so that a change of this size is a moderate one.
constexpr double kFirstRadius = 0.5;
constexpr double kLargestRadius = 4;

// The quadratic model of the profile log-likelihood at a point, and of the ridge beneath it.
struct Profile {
  Profile(const Objective& objective, const Maximum& at) {
    const Index k = at.coef.size(), q = at.shape.size();
    const Matrix& information = at.sums.information;
    const Factor factor(information.topLeftCorner(k, k), objective.traits().metric.gram);
    correction = factor.solve(at.sums.score.head(k));
    tangent = -factor.solve_each(information.topRightCorner(k, q));
    decrement = std::abs(correction.dot(at.sums.score.head(k)));
    slope = at.sums.score.tail(q) + times(tangent.transpose(), at.sums.score.head(k));
    curvature =
        information.bottomRightCorner(q, q) + product(information.bottomLeftCorner(q, k), tangent);
  }

  double gain(const Vector& step) const { return step.dot(slope - 0.5 * times(curvature, step)); }

  Vector correction, slope;
  Matrix tangent, curvature;
  double decrement;
};

// The part of the tangent that rescales the coefficients is followed exponentially.
Vector predict(const Metric& metric, const Vector& coef, const Profile& profile,
               const Vector& step) {
  const Vector along = times(profile.tangent, step);
  const double length = metric.squared_length(coef) + 1e-2 * metric.floor;
  const double growth = std::clamp(coef.dot(times(metric.gram, along)) / length, -20.0, 20.0);
  return std::exp(growth) * ((1 - growth) * coef + along + profile.correction);
}

// Maximises the model over a box exactly, concave or not. The maximum has each coordinate on one
// of its bounds or stationary, and there are at most nine such patterns.
Vector best_in_box(const Profile& profile, const Vector& lower, const Vector& upper) {
  const Index q = lower.size();
  Vector best = Vector::Zero(q);
  for (int pattern = 0; pattern < std::pow(3, q); ++pattern) {
    Vector step = Vector::Zero(q);
    std::vector<Index> loose;
    for (Index j = 0, rest = pattern; j < q; ++j, rest /= 3) {
      if (rest % 3 == 0) loose.push_back(j);
      if (rest % 3 != 0) step[j] = rest % 3 == 1 ? lower[j] : upper[j];
    }
    Matrix root;
    if (!cholesky(select(profile.curvature, loose, loose), root)) continue;
    const Vector pull = profile.slope - times(profile.curvature, step);
    const Vector stationary = solve_cholesky(root, select(pull, loose, {0}));
    bool inside = true;
    for (Index m = 0; m < stationary.size(); ++m) {
      const Index j = loose[m];
      step[j] = stationary[m];
      inside &= lower[j] <= step[j] && step[j] <= upper[j];
    }
    if (inside && profile.gain(step) > profile.gain(best)) best = step;
  }
  return best;
}

// Counts the work of the inner maximisations.
class Tracker {
 public:
  explicit Tracker(const Objective& objective) : objective_(objective) {}

  // A link with bounded support can put a prediction out of bounds; smaller coefficients never are.
  Maximum settle(const Vector& coef, const Vector& shape, double rough, int max_iterations) {
    NewtonOptions options;
    options.max_iterations = max_iterations;
    options.rough = rough;
    options.with_shape = options.warm = true;
    Maximum fit;
    for (const double shrink : {1.0, 0.95, 0.85, 0.7, 0.5, 0.25, 0.05, 0.0}) {
      fit = maximize(objective_, shrink * coef, shape, options);
      passes_ += fit.passes;
      if (fit.status != Status::infeasible) break;
    }
    return fit;
  }

  // The start with its sums, which are not taken again if the caller has them.
  Maximum begin(const Vector& coef, const Vector& shape, const ShapeOptions& options) {
    const Maximum* known = options.known;
    const bool usable = known && known->shape == shape && known->anchor == coef &&
                        known->sums.information.rows() == coef.size() + shape.size();
    return usable ? *known : settle(coef, shape, 1e300, 0);
  }

  // Where a positive exponent gives the likelihood corners, Newton's method can crawl for ever.
  bool spent(const ShapeOptions& options) const {
    return passes_ > options.max_iterations * (options.rough > 0 ? 1 : 4);
  }

  Maximum finish(Maximum fit, Status status, int iterations, const ShapeOptions& options) {
    if (options.rough == 0 && status != Status::infeasible) {
      fit.sums = objective_.evaluate(fit.coef, fit.shape, {Curvature::expected, true});
      fit.anchor = fit.coef;
      ++passes_;
    }
    fit.status = status;
    fit.iterations = iterations;
    fit.passes = passes_;
    return fit;
  }

 private:
  const Objective& objective_;
  int passes_ = 0;
};

}  // namespace

Maximum follow(const Objective& objective, const Vector& coef, const Vector& shape,
               const Vector& target, const ShapeOptions& options) {
  Tracker tracker(objective);
  Maximum here = tracker.begin(coef, shape, options);
  if (here.status != Status::infeasible && here.decrement > 0.1 && shape != target) {
    here = tracker.settle(here.coef, shape, 1e-3, options.max_iterations);
  }
  const double scale = loglik_scale(objective, here.sums.loglik);
  const double on_path = std::max(1e-3 * scale, options.rough);
  double radius = kFirstRadius;
  int steps = 0;
  while (here.shape != target && here.status != Status::infeasible) {
    const Vector gap = target - here.shape;
    const double distance = gap.lpNorm<Eigen::Infinity>();
    // Where the path folds, or is too rough to follow, the next maximum uphill takes over.
    const bool forced = radius < 0.02 || tracker.spent(options);
    radius = std::min(forced ? (tracker.spent(options) ? 1.0 : 0.1) : radius, distance);
    const Vector next =
        radius == distance ? target : Vector(here.shape + gap * (radius / distance));
    const Profile profile(objective, here);
    const Vector guess = predict(objective.traits().metric, here.coef, profile, next - here.shape);
    Maximum trial = tracker.settle(forced ? here.coef : guess, next, on_path, forced ? 30 : 8);
    ++steps;
    // A maximum far lower than was foreseen is another, poorer mode.
    const double foreseen = profile.gain(next - here.shape);
    const double shortfall = here.sums.loglik + foreseen - trial.sums.loglik;
    const bool same_mode = shortfall < 0.05 * scale + on_path + 0.5 * std::abs(foreseen);
    if ((trial.status == Status::converged && same_mode) || forced) {
      if (trial.iterations <= 2 || forced) radius = std::min(2 * radius, kLargestRadius);
      here = std::move(trial);
    } else {
      radius *= 0.35;
    }
  }
  if (here.status != Status::infeasible && !(here.decrement < options.rough)) {
    here = tracker.settle(here.coef, target, options.rough, options.max_iterations);
  }
  // The last maximisation has left the information that the options ask for.
  return tracker.finish(here, here.status, steps + here.iterations, {.rough = 1});
}

Maximum leap(const Objective& objective, const Maximum& near, const Vector& target, bool grows,
             const ShapeOptions& options) {
  const Profile profile(objective, near);
  const Vector step = target - near.shape;
  const Vector guess = grows ? predict(objective.traits().metric, near.coef, profile, step)
                             : near.coef + profile.correction + times(profile.tangent, step);
  const NewtonOptions newton{options.max_iterations, options.rough, true, true, true, {}};
  // From just inside a support that has shrunk, the way to the maximum is slower than from well in.
  Maximum fit = maximize(objective, guess, target, newton);
  if (fit.status == Status::infeasible) fit = maximize(objective, 0.3 * near.coef, target, newton);
  if (fit.status != Status::infeasible) return fit;
  return Tracker(objective).settle(0.1 * near.coef, target, options.rough, options.max_iterations);
}

Maximum climb(const Objective& objective, const Vector& coef, const Vector& shape,
              const Vector& lower, const Vector& upper, const ShapeOptions& options) {
  Tracker tracker(objective);
  const Metric& metric = objective.traits().metric;
  Maximum here = tracker.begin(coef, shape.cwiseMax(lower).cwiseMin(upper), options);
  if (here.status == Status::infeasible) return tracker.finish(here, here.status, 0, options);
  const double scale = loglik_scale(objective, here.sums.loglik);
  double radius = kFirstRadius, last_decrement = 1e300;
  for (int iteration = 0; iteration < options.max_iterations; ++iteration) {
    const Profile profile(objective, here);
    const auto step_within = [&](double limit) {
      return best_in_box(profile, (lower - here.shape).cwiseMax(-limit),
                         (upper - here.shape).cwiseMin(limit));
    };
    // Convergence is judged on a box of fixed size, which a shrunken radius cannot fake. A shape
    // that the likelihood cannot tell from its neighbours stays where it is.
    const Vector full_step = step_within(kFirstRadius);
    const double noise = 1e-14 * std::abs(here.sums.loglik);
    const bool idle = full_step.lpNorm<Eigen::Infinity>() > 1e-2 &&
                      profile.gain(full_step) < 1e-9 * scale + noise;
    const Vector step = idle ? Vector(0 * full_step) : step_within(radius);
    const double decrement = here.decrement =
        profile.decrement + (idle ? 0 : 2 * profile.gain(full_step));
    if (decrement < options.rough)
      return tracker.finish(here, Status::converged, iteration, options);

    // Snapping to a bound exactly lets the caller recognise it.
    Vector next = here.shape + step;
    for (Index j = 0; j < next.size(); ++j) {
      if (next[j] < lower[j] + 1e-12) next[j] = lower[j];
      if (next[j] > upper[j] - 1e-12) next[j] = upper[j];
    }
    const Vector guess = predict(metric, here.coef, profile, step);
    here.last_step = metric.relative(guess - here.coef, here.coef);
    const bool at_rounding = decrement < 1e-9 * scale + noise && decrement > 0.5 * last_decrement;
    if ((decrement < 1e-12 * scale || at_rounding) && here.last_step < 1e-5) {
      here.coef = guess;
      here.shape = next;
      return tracker.finish(here, Status::converged, iteration, options);
    }
    if (at_rounding) return tracker.finish(here, Status::flat, iteration, options);

    const double promised = profile.decrement + 2 * profile.gain(step);
    Maximum trial = tracker.settle(guess, next, std::min(0.5 * promised, scale), 8);
    const double length = step.lpNorm<Eigen::Infinity>();
    if (trial.status != Status::infeasible && trial.sums.loglik >= here.sums.loglik - noise) {
      if (length >= radius && trial.iterations <= 2) radius = std::min(2 * radius, kLargestRadius);
      here = std::move(trial);
      last_decrement = decrement;
      continue;
    }
    radius = 0.3 * (length > 0 ? length : radius);
    if (profile.decrement > profile.gain(step)) {
      // The fault lies with the coefficients, which need a line search of their own.
      trial = tracker.settle(here.coef, here.shape, 1e-2 * profile.decrement, 20);
      if (trial.sums.loglik > here.sums.loglik) here = std::move(trial);
    }
    if (radius < (options.rough > 0 ? 1e-3 : 1e-8) || tracker.spent(options)) {
      return tracker.finish(here, Status::stalled, iteration, options);
    }
  }
  return tracker.finish(here, Status::exhausted, options.max_iterations, options);
}

}  // namespace ogive
