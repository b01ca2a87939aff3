#include "solvers/newton.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "solvers/factor.hpp"

namespace ogive {
namespace {

// A fit has converged when the next step is below both of these. That step is still taken, so the
// coefficients are exact to rounding; the tolerances bound how stale the information can be.
constexpr double kStepInStandardErrors = 1e-7;
constexpr double kRelativeStep = 1e-8;
// Where a pass costs next to nothing, both are tightened by this factor.
constexpr double kTighteningIfCheap = 30;
constexpr double kRounding = 1e-13;
// Relative to the linear predictor. Where the likelihood is exponential on one side and linear on
// the other, a far longer step from the steep side is still a gain, and leaves no curvature to
// return by.
constexpr double kLongestStep = 3, kAbsurdStep = 1e8;
// An information in single precision is wrong by about this, times its variance inflation. It is
// used only while that stays below the second figure.
constexpr double kSingleRounding = 1e-6, kLargestRoughError = 1e-2;

class Search {
 public:
  Search(const Objective& objective, Vector coef, Vector shape, const NewtonOptions& options)
      : objective_(objective), traits_(objective.traits()), options_(options) {
    fit_.anchor = fit_.coef = std::move(coef);
    fit_.shape = std::move(shape);
    may_be_rough_ = traits_.rough_cost > 0 && may_reuse() && (defers() || options.rough > 0);
    exploring_ = options.warm || options.rough > 0 ? Curvature::observed : Curvature::expected;
  }

  Maximum run() {
    const bool guessed = options_.information_guess.size() > 0 && may_reuse();
    if (guessed) information_ = options_.information_guess, drift_ = options_.guess_error;
    const Curvature first = guessed ? Curvature::none : exploring_;
    Sums sums = evaluate(fit_.coef, first);
    if (!sums.finite()) {
      fit_.sums = std::move(sums);
      fit_.status = Status::infeasible;
      return fit_;
    }
    // The working response bounds the scale where the start is very poor.
    first_scale_ = loglik_scale(objective_, std::min(std::abs(sums.loglik), traits_.metric.floor));
    move_to(fit_.coef, std::move(sums), first);
    fit_.status = iterate();
    if (options_.rough == 0 && !holds_expected() && !fit_.deferred) {
      fit_.sums = evaluate(fit_.coef, Curvature::expected);
    }
    if (fit_.sums.information.size() == 0) fit_.sums.information = information_;
    const bool exact = updates_.empty() && rough_error_ == 0 && !traits_.canonical;
    if (held_ == Curvature::expected && is_observed_ && exact) fit_.observed.swap(information_);
    return std::move(fit_);
  }

 private:
  Status iterate() {
    const Index k = fit_.coef.size();
    double last_distance = std::numeric_limits<double>::infinity();
    double last_size = last_distance;
    for (int obstructed = 0;; ++fit_.iterations) {
      Vector step = solve(fit_.sums.score.head(k));
      double size = traits_.metric.relative(step, fit_.coef);
      // Far up an exponential wall the curvature is all rounding too, and can be much too large:
      // no true step so short could promise so much.
      const bool stuck =
          size < kRelativeStep && step.dot(fit_.sums.score.head(k)) > 1 + traits_.metric.floor;
      if (stuck || !(size < kAbsurdStep)) step = steepest_ascent(), size = kLongestStep;
      fit_.last_step = size;
      fit_.decrement = std::abs(step.dot(fit_.sums.score.head(k)));
      if (fit_.decrement < options_.rough) return Status::converged;

      // How many times the tolerance the step is. Once rounding keeps it from falling, it will do.
      const double errors = std::sqrt(fit_.decrement / loglik_scale(objective_, fit_.sums.loglik));
      double distance = std::max(errors / kStepInStandardErrors, size / kRelativeStep);
      if (traits_.information_cost == 0) distance *= kTighteningIfCheap;
      distance = std::min(distance, size / kRounding);
      const double contraction = distance / last_distance;
      const bool fresh = held_ != Curvature::none;
      const bool settled = distance <= 1 || (fresh && size <= kRelativeStep && contraction > 0.5);
      if (settled && options_.rough > 0) return Status::converged;
      if (settled && holds_expected()) {
        fit_.coef += step;
        return Status::converged;
      }
      const bool negligible = fit_.decrement < 1e-10 * first_scale_;
      if (options_.stop_when_flat && fresh && negligible && size > 1e-6 && size > 0.5 * last_size) {
        return Status::flat;
      }
      if (fit_.iterations >= options_.max_iterations) return Status::exhausted;

      // Scoring is the safer far away, but it converges only linearly.
      if (size < 0.1 || fit_.iterations >= 4) exploring_ = Curvature::observed;
      if (fresh) {
        drift_ = traits_.canonical || held_ == Curvature::observed ? size : std::max(size, 0.05);
        drift_ = std::max(drift_, rough_error_);
      } else if (fit_.iterations > 0) {
        drift_ = std::max(contraction, 0.5 * drift_);
      }
      if (defers() && fit_.iterations > 0 &&
          distance * std::max(drift_, contraction) <= std::sqrt(static_cast<double>(k))) {
        fit_.anchor = fit_.coef += step;
        fit_.sums.loglik += fit_.decrement / 2;
        fit_.deferred = true;
        return Status::converged;
      }
      const Curvature next = settled ? Curvature::expected : plan(distance, size);
      const double fraction = line_search(step, size, next);
      if (fraction == 0) {
        if (hit_edge_) return Status::blocked;
        if (negligible) return size < 1e-6 ? Status::converged : Status::flat;
        return Status::stalled;
      }
      // Steps that are cut short again and again have met an edge, or a corner of the likelihood.
      obstructed = fraction < 0.1 && (hit_edge_ || options_.with_shape) ? obstructed + 1 : 0;
      if (obstructed == (impatient() ? 2 : 8)) return hit_edge_ ? Status::blocked : Status::stalled;
      last_distance = distance;
      last_size = size;
    }
  }

  // For where the curvature has vanished into rounding.
  Vector steepest_ascent() const {
    const Metric& metric = traits_.metric;
    const Vector score = fit_.sums.score.head(fit_.coef.size());
    const Vector ascent = Factor(metric.gram, metric.gram).solve(score.stableNormalized());
    return ascent * (kLongestStep / metric.relative(ascent, fit_.coef));
  }

  // What the next pass should compute. A step with an information that is wrong by `drift_` shrinks
  // the error by that factor, so an old one is kept while the extra steps cost less than a new one.
  Curvature plan(double distance, double size) const {
    if (options_.rough == 0 && distance * drift_ <= 1)
      return defers() ? Curvature::none : Curvature::expected;
    if (!may_reuse() || size > 0.5 || drift_ > 0.5) return exploring_;
    if (fit_.decrement * drift_ * drift_ < options_.rough) return Curvature::none;
    const double remaining = std::log(distance * drift_);
    const double if_kept = std::ceil(remaining / -std::log(drift_));
    const double if_renewed = std::ceil(remaining / -std::log(size * drift_));
    const double cost = may_be_rough_ ? traits_.rough_cost : traits_.information_cost;
    return if_kept <= if_renewed + cost ? Curvature::none : exploring_;
  }

  // Returns the fraction of the step that was taken, or 0 if none would do.
  double line_search(const Vector& step, double size, Curvature curvature) {
    const double loglik = fit_.sums.loglik;
    // A gain within the rounding error of the log-likelihood cannot be checked against it.
    const double noise = 4e-15 * std::abs(loglik);
    const bool uncheckable =
        size < 1e-6 && fit_.decrement < 1e-7 * (std::abs(loglik) + first_scale_);
    hit_edge_ = false;
    double fraction = std::min(1.0, kLongestStep / size);
    const int trials = impatient() ? 10 : 60;
    for (int trial = 0; trial < trials && (trial == 0 || fraction * size > 1e-15); ++trial) {
      Vector coef = fit_.coef + fraction * step;
      Sums sums = evaluate(coef, curvature);
      const double gain = sums.loglik - loglik, slope = fraction * fit_.decrement;
      if (!sums.finite()) {
        hit_edge_ = true;
        fraction *= trial < 3 ? 0.5 : 0.25;
      } else if (gain >= 1e-4 * slope - noise ||
                 (uncheckable && gain > -1e-11 * (std::abs(loglik) + first_scale_))) {
        move_to(std::move(coef), std::move(sums), curvature);
        return fraction;
      } else {
        // The peak of the parabola through the value, the slope and this trial.
        fraction *= std::clamp(0.5 * slope / (slope - gain), 0.1, 0.5);
      }
      if (curvature == Curvature::none) curvature = exploring_;
    }
    return 0;
  }

  void move_to(Vector coef, Sums sums, Curvature curvature) {
    const Index k = coef.size();
    // The expected information of a last pass is for the standard errors. The observed one from a
    // moment ago gives the better step.
    const bool last_pass = curvature == Curvature::expected && is_observed_ && !traits_.canonical &&
                           fit_.last_step < 1e-3;
    if (curvature != Curvature::none && !last_pass) {
      information_ = sums.information.topLeftCorner(k, k);
      is_observed_ = curvature == Curvature::observed;
      factor_.reset();
      updates_.clear();
    } else if (curvature == Curvature::none && fit_.sums.score.size() > 0) {
      // The BFGS update makes the old information exact along the step just taken.
      const Vector step = coef - fit_.coef, change = fit_.sums.score - sums.score;
      const Vector foreseen = times(information_, step);
      if (step.dot(change) > 0.2 * step.dot(foreseen) && step.dot(foreseen) > 0) {
        const Vector added = change / step.dot(change), removed = foreseen / step.dot(foreseen);
        for (Index j = 0; j < k; ++j)
          information_.col(j) += change[j] * added - foreseen[j] * removed;
        updates_.push_back({step, change});
      }
    }
    held_ = curvature;
    fit_.anchor = fit_.coef = std::move(coef);
    fit_.sums = std::move(sums);
  }

  // Solves with information_ through the factor of what it was before its updates (Nocedal's two
  // loops), which costs the square of the size and not its cube.
  Vector solve(Vector right) {
    if (!factor_) factor_.emplace(information_, traits_.metric.gram);
    std::vector<double> along;
    for (auto update = updates_.rbegin(); update != updates_.rend(); ++update) {
      along.push_back(update->step.dot(right) / update->step.dot(update->change));
      right -= along.back() * update->change;
    }
    right = factor_->solve(right);
    for (const auto& [step, change] : updates_) {
      right += (along.back() - change.dot(right) / step.dot(change)) * step;
      along.pop_back();
    }
    return right;
  }

  Sums evaluate(const Vector& coef, Curvature curvature) {
    if (may_be_rough_ && curvature == Curvature::observed) {
      ++fit_.passes;
      Sums sums = objective_.evaluate(coef, fit_.shape, {curvature, false, true});
      if (!std::isfinite(sums.loglik)) return sums;
      rough_error_ = kSingleRounding * inflation(sums.information);
      if (rough_error_ < kLargestRoughError) return sums;
      may_be_rough_ = false;
    }
    if (curvature != Curvature::none) rough_error_ = 0;
    ++fit_.passes;
    return objective_.evaluate(coef, fit_.shape, {curvature, options_.with_shape});
  }

  // A solver for the shape does better to retry with a shorter step of its own.
  bool impatient() const { return options_.rough > 0 && options_.with_shape; }
  bool may_reuse() const { return traits_.information_cost > 0 && !options_.with_shape; }
  bool defers() const { return options_.may_defer && may_reuse(); }
  bool holds_expected() const {
    return held_ == Curvature::expected ||
           (held_ == Curvature::observed && traits_.canonical && rough_error_ == 0);
  }

  const Objective& objective_;
  const Traits& traits_;
  const NewtonOptions& options_;
  Maximum fit_;
  Matrix information_;  // what the steps are solved with
  struct Update {
    Vector step, change;
  };
  std::optional<Factor> factor_;
  std::vector<Update> updates_;
  Curvature held_ = Curvature::none;  // what fit_.sums holds
  bool is_observed_ = false;          // of information_
  Curvature exploring_;
  double drift_ = 1;  // the estimated relative error of information_ over the coming step
  bool may_be_rough_;
  double rough_error_ = 0;  // of the last information computed; 0 if it was in double precision
  double first_scale_ = 0;
  bool hit_edge_ = false;
};

}  // namespace

double loglik_scale(const Objective& objective, double loglik) {
  const double rows = static_cast<double>(std::max<Index>(objective.traits().rows, 1));
  return std::max(2 * std::abs(loglik) / rows, std::numeric_limits<double>::min());
}

Maximum maximize(const Objective& objective, Vector coef, Vector shape,
                 const NewtonOptions& options) {
  return Search(objective, std::move(coef), std::move(shape), options).run();
}

}  // namespace ogive
