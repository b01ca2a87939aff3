// The steps that draw the coefficients, given the augmented data.
#pragma once

#include "samplers/gibbs_latents.hpp"
#include "samplers/gibbs_tuning.hpp"
#include "samplers/target.hpp"

namespace ogive::gibbs {

// The coefficients' prior as a normal one. A Student prior is that, given its mixing weights.
struct ConditionalPrior {
  explicit ConditionalPrior(const CoefficientPrior& prior);
  void draw_weights(Generator& random, const CoefficientPrior& prior, const Vector& coef);

  Matrix precision;
  Vector pull;  // the precision times the mean
};

// The lower Cholesky factor of gram + precision, of which only the lower triangles are read.
Matrix conditional_root(const Matrix& gram, const ConditionalPrior& prior);

// For normal errors, or a scale mixture of them. The latent values and the cutpoints are first
// rescaled together, with the coefficients integrated out. Then the coefficients are drawn, with
// the correlation `relaxation` to their last standardised value: any above -1 is exact.
void draw_coefficients(Generator& random, const Regression& sums, const Matrix& root,
                       const ConditionalPrior& prior, const NormalPrior& gap_prior,
                       double relaxation, Vector& coef, Vector& log_gaps);

// For any other link, given every row's error: a normal approximation to the conditional is the
// proposal of a Metropolis-Hastings step.
void propose_coefficients(Generator& random, const AugmentedRows& rows, const ShapedLink& link,
                          const std::vector<double>& errors, const ConditionalPrior& prior,
                          BlockSpace& space, MetropolisStep& step, Vector& coef);

}  // namespace ogive::gibbs
