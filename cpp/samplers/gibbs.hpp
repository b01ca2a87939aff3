// Gibbs sampling with augmented data. A sweep draws in turn
//   1. the shape and the cutpoints, with all that is latent integrated out (gibbs_marginal.hpp);
//   2. the mixing weights of a Student prior;
//   3. each row's latent value, and then its weight (gibbs_latents.hpp);
//   4. the coefficients (gibbs_coefficients.hpp).
#pragma once

#include <array>

#include "samplers/gibbs_coefficients.hpp"
#include "samplers/gibbs_marginal.hpp"

namespace ogive::gibbs {

// What makes the coefficients' conditional normal; with `general`, nothing does.
enum class Augmentation { student, kolmogorov, polya_gamma, general };

struct Model {
  std::shared_ptr<const Target> target;
  AugmentedRows rows;
  Augmentation augmentation;
  double inverse_df;  // of Student errors, unless the link's shape gives it; 0 for normal ones
  Proposals proposals;
};

class Chain {
 public:
  Chain(const Model& model, const std::array<std::uint64_t, 4>& seed, Vector start);

  // Writes the points one after another. Without `out` it is a warm-up, and tunes the steps.
  void run(Index sweeps, double* out);

  MetropolisStep gap_step, shape_step, scale_step, coefficient_step;

 private:
  struct Workspace;
  void move_marginally(Workspace& work, bool tuning);
  void sweep(Workspace& work, bool tuning);
  Regression augment(const ShapedLink& link, double inverse_df, const Vector& coef,
                     const Vector& cutpoints, BlockSpace& space);

  const Model& model_;
  Generator random_;
  Vector point_;
  ConditionalPrior prior_;
  Matrix plain_root_;  // of the conditional precision, where that never changes
  // A value a row: the errors of a general link, or the weights of Student's from the last sweep.
  std::vector<double> kept_;
  bool has_weights_ = false;
};

}  // namespace ogive::gibbs
