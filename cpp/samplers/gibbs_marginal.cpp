#include "samplers/gibbs_marginal.hpp"

#include <numbers>

namespace ogive::gibbs {

double snap_to_grid(const TargetSpec& spec, int intervals, double shape) {
  const double lower = spec.lower[0], upper = spec.upper[0];
  const double index = std::round((shape - lower) / (upper - lower) * intervals);
  return index == intervals ? upper : lower + (upper - lower) * index / intervals;
}

MarginalSteps::MarginalSteps(const Target& target, const Proposals& proposals,
                             PackedRows::Workspace& work, Vector& point)
    : target_(target),
      proposals_(proposals),
      work_(work),
      point_(point),
      columns_(proposals.gap_slopes.cols()),
      gaps_(proposals.gap_slopes.rows()),
      log_density_(log_density(point)) {}

double MarginalSteps::log_scale(const Vector& point) const {
  return target_.spec().growth.dot(target_.shape_at(point) - target_.spec().centre);
}

double MarginalSteps::log_density(const Vector& point) const {
  const TargetSpec& spec = target_.spec();
  const Vector shape = target_.shape_at(point);
  // To reject what is out of bounds keeps a proposal symmetric; to clip it would not.
  if (!(shape.array() >= spec.lower.array() && shape.array() <= spec.upper.array()).all())
    return NAN;
  // Each end of a grid stands for half an interval of the prior.
  const bool at_end =
      proposals_.grid_intervals > 0 && (shape[0] == spec.lower[0] || shape[0] == spec.upper[0]);
  return target_.working_log_density(point, work_) - at_end * std::numbers::ln2;
}

void MarginalSteps::decide(Generator& random, MetropolisStep& step, Vector proposal,
                           double correction) {
  const double found = log_density(proposal);
  if (step.accept(random, found - log_density_ + correction))
    point_ = std::move(proposal), log_density_ = found;
}

// Mostly a Student proposal tailored to the coefficients. Now and then a random walk, which still
// moves where the approximation is poor.
void MarginalSteps::move_gaps(Generator& random, MetropolisStep& step) {
  constexpr double kDf = 10, kShareOfWalks = 0.25;
  const double size = static_cast<double>(gaps_), shift = log_scale(point_);
  Vector noise(gaps_), proposal = point_;
  for (double& value : noise) value = random.normal();
  if (random.uniform() < kShareOfWalks) {
    proposal.segment(columns_, gaps_) += 2.4 / std::sqrt(size) * times(proposals_.gap_root, noise);
    return decide(random, step, std::move(proposal), 0);
  }
  Vector centre = times(proposals_.gap_slopes, std::exp(-shift) * point_.head(columns_));
  centre.array() += proposals_.gap_centre.array() + shift;
  noise *= std::sqrt(kDf / 2 / random.gamma(kDf / 2));
  proposal.segment(columns_, gaps_) = centre + times(proposals_.gap_root, noise);
  const Vector current = times(proposals_.gap_whiten, point_.segment(columns_, gaps_) - centre);
  const double odds = (kDf + noise.squaredNorm()) / (kDf + current.squaredNorm());
  decide(random, step, std::move(proposal), (kDf + size) / 2 * std::log(odds));
}

// A symmetric walk in which the coefficients and cutpoints follow the shape along their ridge.
void MarginalSteps::move_shape(Generator& random, MetropolisStep& step) {
  Vector noise(proposals_.shape_moves.cols());
  const double length = step.size * std::exp(0.5 * random.normal());
  for (double& value : noise) value = length * random.normal();
  Vector move = times(proposals_.shape_moves, noise), proposal = point_;
  const Index last = move.size() - 1;
  if (const int intervals = proposals_.grid_intervals) {
    const TargetSpec& spec = target_.spec();
    const double steps = std::abs(move[last]) * intervals / (spec.upper[0] - spec.lower[0]);
    move *= std::ceil(steps) / steps;
    proposal[last] = snap_to_grid(spec, intervals, point_[last] + move[last]);
  } else {
    proposal.tail(noise.size()) += move.tail(noise.size());
  }
  const double before = log_scale(point_), after = log_scale(proposal);
  proposal.head(columns_) =
      std::exp(after) * (std::exp(-before) * point_.head(columns_) + move.head(columns_));
  proposal.segment(columns_, gaps_).array() +=
      move.segment(columns_, gaps_).array() + (after - before);
  decide(random, step, std::move(proposal), static_cast<double>(columns_) * (after - before));
}

// One factor on all the coefficients and cutpoints: the direction that separation leaves open.
void MarginalSteps::move_scale(Generator& random, MetropolisStep& step) {
  const double log_factor = step.size * random.normal();
  Vector proposal = point_;
  proposal.head(columns_) *= std::exp(log_factor);
  proposal.segment(columns_, gaps_).array() += log_factor;
  decide(random, step, std::move(proposal), static_cast<double>(columns_) * log_factor);
}

}  // namespace ogive::gibbs
