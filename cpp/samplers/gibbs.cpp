#include "samplers/gibbs.hpp"

#include "passes/parallel.hpp"

namespace ogive::gibbs {

struct Chain::Workspace {
  BlockSpace space;
  PackedRows::Workspace likelihood;
};

Chain::Chain(const Model& model, const std::array<std::uint64_t, 4>& seed, Vector start)
    : model_(model),
      random_(seed),
      point_(std::move(start)),
      prior_(model.target->spec().coefficients) {
  if (const int intervals = model.proposals.grid_intervals) {
    double& shape = point_[point_.size() - 1];
    shape = snap_to_grid(model.target->spec(), intervals, shape);
  }
}

void Chain::run(Index sweeps, double* out) {
  Workspace work;
  for (Index k = 0; k < sweeps; ++k) {
    sweep(work, !out);
    if (!point_.allFinite())
      throw std::domain_error("The Gibbs sampler overflowed. Give a tighter prior.");
    if (out) out = std::copy_n(point_.data(), point_.size(), out);
  }
}

void Chain::move_marginally(Workspace& work, bool tuning) {
  const Index gaps = model_.proposals.gap_centre.size(), free = model_.proposals.shape_moves.cols();
  // Normal coefficients have their own change of scale, but it holds a Student prior's weights.
  const bool rescale = model_.augmentation == Augmentation::general ||
                       std::isfinite(model_.target->spec().coefficients.df);
  if (gaps + free == 0 && !rescale) return;
  has_weights_ = false;
  MarginalSteps steps(*model_.target, model_.proposals, work.likelihood, point_);
  // A likelihood costs much less than the latent values of a parametric link.
  for (Index k = 0; k < 3 * free; ++k) {
    beat_if_due();
    steps.move_shape(random_, shape_step);
    if (tuning) shape_step.tune(0.35, 10);
  }
  if (rescale) {
    steps.move_scale(random_, scale_step);
    if (tuning) scale_step.tune(0.44, 3);
  }
  if (gaps > 0) steps.move_gaps(random_, gap_step);
}

Regression Chain::augment(const ShapedLink& link, double inverse_df, const Vector& coef,
                          const Vector& cutpoints, BlockSpace& space) {
  const Augmentation kind = model_.augmentation;
  const bool normal = kind == Augmentation::student && inverse_df < 1e-17;
  const Index size = coef.size(), side = normal || kind == Augmentation::general ? 0 : size;
  Regression sums{Matrix::Zero(side, side), Vector::Zero(size), Vector::Zero(size)};
  if (kind == Augmentation::general || (kind == Augmentation::student && !normal))
    kept_.resize(model_.rows.count);
  for (const RowBlock& block : model_.rows.blocks) {
    if (block.first % (16 * kBlockRows) == 0 || !normal) beat_if_due();
    if (kind == Augmentation::polya_gamma) {
      add_polya_gamma(random_, block, coef.data(), space, sums);
      continue;
    }
    bound_errors(block, coef.data(), cutpoints, space);
    if (normal || has_weights_) {
      draw_normal_errors(random_, normal ? nullptr : &kept_[block.first], block, space);
    } else {
      draw_link_errors(random_, link, block, space);
    }
    if (kind == Augmentation::general) {
      std::copy_n(space.error, block.count, &kept_[block.first]);
      continue;
    }
    if (kind == Augmentation::kolmogorov) {
      draw_kolmogorov_weights(random_, block, space);
    } else if (!normal) {
      draw_gamma_weights(random_, 1 / inverse_df, block, space);
      std::copy_n(space.weight, block.count, &kept_[block.first]);
    }
    add_latents(block, model_.rows.has_offset, space, sums);
  }
  // Given its weight a Student error is normal, which is quicker to draw. Under heavy tails the two
  // would hold each other back, so there the error is drawn with the weight integrated out.
  has_weights_ = kind == Augmentation::student && !normal && inverse_df <= 0.5;
  return sums;
}

void Chain::sweep(Workspace& work, bool tuning) {
  move_marginally(work, tuning);
  const Target& target = *model_.target;
  const TargetSpec& spec = target.spec();
  const Index columns = spec.coefficients.mean.size(), gaps = spec.gaps.mean.size();
  Vector coef = point_.head(columns), log_gaps = point_.segment(columns, gaps);
  const Vector shape = target.shape_at(point_);
  const ShapedLink link(target.link(), shape, false);

  prior_.draw_weights(random_, spec.coefficients, coef);
  const Regression sums = augment(link, shape.size() ? shape[0] : model_.inverse_df, coef,
                                  cutpoints_of(log_gaps), work.space);
  if (model_.augmentation == Augmentation::general) {
    propose_coefficients(random_, model_.rows, link, kept_, prior_, work.space, coefficient_step,
                         coef);
    if (tuning) coefficient_step.tune(0.55, 1);
  } else {
    const bool weighted = sums.gram.size() > 0;
    if (!weighted && (plain_root_.size() == 0 || std::isfinite(spec.coefficients.df)))
      plain_root_ = conditional_root(model_.rows.gram, prior_);
    const Matrix weighted_root = weighted ? conditional_root(sums.gram, prior_) : Matrix();
    // Where a share m of the information is missing, successive draws have the correlation
    // m + relaxation (1 - m). Latent values make m about a half, and Polya-Gamma weights less.
    const double relaxation = sums.latents > 0 ? -0.8 : -0.3;
    draw_coefficients(random_, sums, weighted ? weighted_root : plain_root_, prior_, spec.gaps,
                      relaxation, coef, log_gaps);
  }
  point_.head(columns) = coef;
  point_.segment(columns, gaps) = log_gaps;
}

}  // namespace ogive::gibbs
