// The steps that augment the data: latent values, and the weights that make them normal.
#pragma once

#include "random/generator.hpp"
#include "samplers/gibbs_rows.hpp"

namespace ogive::gibbs {

// What the coefficients' conditional needs. With weights W and offsets o, the augmented
// log-likelihood is -(z + o + X coef)' W (z + o + X coef) / 2.
struct Regression {
  Matrix gram;                  // the lower triangle of X'WX; empty if W is the identity
  Vector latent, offset;        // X'Wz and X'Wo
  double squares = 0, mix = 0;  // z'Wz and z'Wo
  Index latents = 0;            // the length of z
};

// Each row's error, given its category: `bound_errors` writes space.v, lower and upper, from which
// either of the others draws space.error.
void bound_errors(const RowBlock& block, const double* coef, const Vector& cutpoints,
                  BlockSpace& space);
void draw_link_errors(Generator& random, const ShapedLink& link, const RowBlock& block,
                      BlockSpace& space);
// `precisions` may be null, for ones.
void draw_normal_errors(Generator& random, const double* precisions, const RowBlock& block,
                        BlockSpace& space);

// The precision of each error, given the error, into space.weight.
void draw_gamma_weights(Generator& random, double df, const RowBlock& block, BlockSpace& space);
void draw_kolmogorov_weights(Generator& random, const RowBlock& block, BlockSpace& space);

// Adds a block's errors to the sums, with space.weight unless their Gram matrix is empty.
void add_latents(const RowBlock& block, bool has_offset, BlockSpace& space, Regression& sums);

// Draws a block's Polya-Gamma weights and adds them to the sums, which have no latent values.
void add_polya_gamma(Generator& random, const RowBlock& block, const double* coef,
                     BlockSpace& space, Regression& sums);

}  // namespace ogive::gibbs
