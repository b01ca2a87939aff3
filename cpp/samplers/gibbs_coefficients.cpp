#include "samplers/gibbs_coefficients.hpp"

#include <optional>

#include "passes/parallel.hpp"

namespace ogive::gibbs {
namespace {

// With L a lower triangle: inverse(L) v, inverse(L') v, and L'v.
Vector forward(const Matrix& lower, Vector v) {
  for (Index j = 0; j < v.size(); ++j) {
    const Index rest = v.size() - j - 1;
    const double solved = v[j] /= lower(j, j);
    v.tail(rest) -= solved * lower.col(j).tail(rest);
  }
  return v;
}

Vector backward(const Matrix& lower, Vector v) {
  for (Index j = v.size() - 1, rest = 0; j >= 0; --j, ++rest)
    v[j] = (v[j] - lower.col(j).tail(rest).dot(v.tail(rest))) / lower(j, j);
  return v;
}

Vector standardize(const Matrix& lower, Vector v) {
  for (Index j = 0; j < v.size(); ++j)
    v[j] = lower.col(j).tail(v.size() - j).dot(v.tail(v.size() - j));
  return v;
}

// The logarithm t of a factor g on n latent values has the log density n t - a g^2 / 2 + b g, plus
// the prior of the gaps. The proposal makes g^2 a gamma variate with the same mode and curvature.
// It moves with the latent values, so this is an independence step along their ray; and it is the
// conditional itself if b is zero and there are no gaps.
double draw_scale(Generator& random, double n, double a, double b, const NormalPrior& gap_prior,
                  const Vector& log_gaps) {
  const double radical = std::sqrt(b * b + 4 * a * n);
  const double mode = b > 0 ? (b + radical) / (2 * a) : 2 * n / (radical - b);
  if (!(a > 0 && std::isfinite(mode))) return 1;
  const double shape = (n + a * mode * mode) / 4, rate = shape / (mode * mode);
  const auto log_weight = [&](double g) {
    const double t = std::log(g);
    const auto distance = log_gaps.array() + t - gap_prior.mean.array();
    return (n - 2 * shape) * t + (rate - a / 2) * g * g + b * g -
           (gap_prior.precision.array() * distance.square()).sum() / 2;
  };
  const double proposal = std::sqrt(random.gamma(shape) / rate);
  return log_weight(proposal) - log_weight(1) > -random.exponential() ? proposal : 1;
}

// The conditional density at coef + change, where `errors` are those at coef, and a normal
// approximation to it made there.
struct Approximation {
  double log_density;
  Matrix root;    // of the precision
  Vector newton;  // the step to the mode, standardised
};

std::optional<Approximation> approximate(const AugmentedRows& rows, const ShapedLink& link,
                                         const std::vector<double>& errors,
                                         const ConditionalPrior& prior, const Vector& coef,
                                         const Vector& change, BlockSpace& space) {
  const Vector at = coef + change;
  Vector score = prior.pull - times(prior.precision, at);
  double total = at.dot(prior.pull + score) / 2, information = 0;
  const LinkColumns& f = space.link;
  for (const RowBlock& block : rows.blocks) {
    beat_if_due();
    std::copy_n(errors.data() + block.first, block.count, space.error);
    std::fill(space.error + block.count, space.error + block.panel.rows, space.error[0]);
    kernels().multiply(block.panel, change.data(), space.error);
    link.evaluate(kTails, space.error, block.panel.rows, f);
    for (int i = 0; i < block.count; ++i) {
      const bool low = f.log_cdf[i] < f.log_sf[i];
      total += (low ? f.log_cdf[i] : f.log_sf[i]) + std::log(low ? f.cdf_rate[i] : f.sf_rate[i]);
      information += f.bend[i] * f.bend[i];
    }
    std::fill(f.bend + block.count, f.bend + block.panel.rows, 0.0);
    kernels().cross(block.panel, f.bend, score.data());
  }
  // The errors are alike, so the information is a multiple of X'X. That holds where the log density
  // is not concave too, and costs no Gram product.
  Approximation found{total, {}, {}};
  const double multiple = information / static_cast<double>(rows.count);
  if (!std::isfinite(total + information) ||
      !cholesky(multiple * rows.gram + prior.precision, found.root))
    return {};
  found.newton = forward(found.root, score);
  return found;
}

}  // namespace

ConditionalPrior::ConditionalPrior(const CoefficientPrior& prior)
    : precision(product(prior.whiten.transpose(), prior.whiten)),
      pull(times(precision, prior.mean)) {}

void ConditionalPrior::draw_weights(Generator& random, const CoefficientPrior& prior,
                                    const Vector& coef) {
  if (!std::isfinite(prior.df)) return;
  const Vector z = times(prior.whiten, coef - prior.mean);
  const auto draw_root = [&](double size, double squares) {
    return std::sqrt(2 * random.gamma((prior.df + size) / 2) / (prior.df + squares));
  };
  Matrix scaled = prior.whiten;
  if (prior.joint) {
    scaled *= draw_root(static_cast<double>(z.size()), z.squaredNorm());
  } else {
    for (Index j = 0; j < z.size(); ++j) scaled.row(j) *= draw_root(1, z[j] * z[j]);
  }
  precision = product(scaled.transpose(), scaled);
  pull = times(precision, prior.mean);
}

Matrix conditional_root(const Matrix& gram, const ConditionalPrior& prior) {
  Matrix root;
  if (!cholesky(gram + prior.precision, root))
    throw std::domain_error(
        "The data and the prior leave some combination of the coefficients undetermined. Drop "
        "dependent columns, or give a tighter prior.");
  return root;
}

void draw_coefficients(Generator& random, const Regression& sums, const Matrix& root,
                       const ConditionalPrior& prior, const NormalPrior& gap_prior,
                       double relaxation, Vector& coef, Vector& log_gaps) {
  // Given latent values g z, root' coef is normal about fixed - g * moving. What is left of it is
  // standard normal and independent of z, so it can be held while z is rescaled.
  const Vector moving = forward(root, sums.latent), fixed = forward(root, prior.pull - sums.offset);
  Vector noise = standardize(root, coef) - fixed + moving;
  double scale = 1;
  if (sums.latents > 0) {
    scale =
        draw_scale(random, static_cast<double>(sums.latents), sums.squares - moving.squaredNorm(),
                   -sums.mix - moving.dot(fixed), gap_prior, log_gaps);
    log_gaps.array() += std::log(scale);
  }
  const double fresh = std::sqrt(1 - relaxation * relaxation);
  for (double& value : noise) value = relaxation * value + fresh * random.normal();
  coef = backward(root, fixed - scale * moving + noise);
}

// A size h goes that share of the way to the mode, with the variance h (2 - h) that would leave the
// approximation itself unchanged. At h = 1 the proposal is the approximation.
void propose_coefficients(Generator& random, const AugmentedRows& rows, const ShapedLink& link,
                          const std::vector<double>& errors, const ConditionalPrior& prior,
                          BlockSpace& space, MetropolisStep& step, Vector& coef) {
  constexpr int kProposals = 2;
  const double h = step.size, spread = std::sqrt(h * (2 - h));
  const auto log_flow = [&](const Approximation& from, const Vector& move) {
    const Vector noise = (standardize(from.root, move) - h * from.newton) / spread;
    return from.log_density + from.root.diagonal().array().log().sum() - noise.squaredNorm() / 2;
  };
  Vector change = Vector::Zero(coef.size()), move(coef.size());
  auto here = approximate(rows, link, errors, prior, coef, change, space);
  for (int k = 0; k < kProposals && here; ++k) {
    for (double& value : move) value = spread * random.normal();
    move = backward(here->root, move + h * here->newton);
    auto there = approximate(rows, link, errors, prior, coef, change + move, space);
    if (step.accept(random, there ? log_flow(*there, -move) - log_flow(*here, move) : NAN))
      change += move, here = std::move(there);
  }
  coef += change;
}

}  // namespace ogive::gibbs
