#include "samplers/gibbs_latents.hpp"

#include <cmath>
#include <limits>

#include "random/kolmogorov.hpp"
#include "random/polya_gamma.hpp"
#include "random/truncated.hpp"

namespace ogive::gibbs {
namespace {

Eigen::Map<Eigen::ArrayXd, Eigen::Aligned16> column(double* values, int count) {
  return {values, count};
}

void add_weighted_gram(const RowBlock& block, BlockSpace& space, Matrix& gram) {
  std::fill(space.weight + block.count, space.weight + block.panel.rows, 0.0);
  kernels().gram(block.panel, space.weight, space.spare, gram.data(), gram.rows(), {});
}

void add_product(const RowBlock& block, BlockSpace& space, Vector& total) {
  std::fill(space.product + block.count, space.product + block.panel.rows, 0.0);
  kernels().cross(block.panel, space.product, total.data());
}

}  // namespace

void bound_errors(const RowBlock& block, const double* coef, const Vector& cutpoints,
                  BlockSpace& space) {
  constexpr double kOpen = std::numeric_limits<double>::infinity();
  block.predict(coef, space.v);
  for (int first = 0, end; first < block.count; first = end) {
    const Index category = static_cast<Index>(block.y[first]);
    end = static_cast<int>(
        std::upper_bound(block.y + first, block.y + block.count, block.y[first]) - block.y);
    const Eigen::Map<const Eigen::ArrayXd> v(space.v + first, end - first);
    Eigen::Map<Eigen::ArrayXd> lower(space.lower + first, v.size());
    Eigen::Map<Eigen::ArrayXd> upper(space.upper + first, v.size());
    lower = v + (category > 0 ? cutpoints[category - 1] : -kOpen);
    upper = v + (category < cutpoints.size() ? cutpoints[category] : kOpen);
  }
}

void draw_link_errors(Generator& random, const ShapedLink& link, const RowBlock& block,
                      BlockSpace& space) {
  link_between(random, link, space.lower, space.upper, block.count, space.error);
}

void draw_normal_errors(Generator& random, const double* precisions, const RowBlock& block,
                        BlockSpace& space) {
  const int count = block.count;
  auto root = column(space.product, count);
  if (precisions) {
    root = Eigen::Map<const Eigen::ArrayXd>(precisions, count).sqrt();
    column(space.lower, count) *= root;
    column(space.upper, count) *= root;
  }
  // The rows of the first category come first, and are mirrored; those of the last come last.
  const auto rows_while = [count](const double* bounds, bool finite) {
    const auto holds = [finite](double bound) { return std::isfinite(bound) == finite; };
    return static_cast<int>(std::partition_point(bounds, bounds + count, holds) - bounds);
  };
  const int low = rows_while(space.lower, false), high = rows_while(space.upper, true);
  column(space.upper, low) *= -1;
  normals_above(random, space.upper, low, space.error);
  column(space.error, low) *= -1;
  normals_between(random, space.lower + low, space.upper + low, high - low, space.error + low);
  normals_above(random, space.lower + high, count - high, space.error + high);
  if (precisions) column(space.error, count) /= root;
}

void draw_gamma_weights(Generator& random, double df, const RowBlock& block, BlockSpace& space) {
  for (int i = 0; i < block.count; ++i) {
    // A very heavy tail's error can overflow. Well before that, the sums cease to depend on it:
    // its weight times its square is a chi-squared variate, and its other terms are zero.
    const double error = space.error[i] = std::clamp(space.error[i], -1e100, 1e100);
    space.weight[i] = 2 * random.gamma((df + 1) / 2) / (df + error * error);
  }
}

void draw_kolmogorov_weights(Generator& random, const RowBlock& block, BlockSpace& space) {
  for (int i = 0; i < block.count; ++i)
    space.weight[i] = 1 / logistic_variance(random, space.error[i]);
}

void add_latents(const RowBlock& block, bool has_offset, BlockSpace& space, Regression& sums) {
  const int count = block.count;
  const bool weighted = sums.gram.size() > 0;
  const auto offset = column(block.offset, count), weight = column(space.weight, count);
  auto z = column(space.error, count), product = column(space.product, count);
  product = z -= column(space.v, count);
  if (weighted) product *= weight, add_weighted_gram(block, space, sums.gram);
  sums.latents += count;
  sums.squares += (product * z).sum();
  add_product(block, space, sums.latent);
  if (!has_offset) return;
  sums.mix += (product * offset).sum();
  product = offset;
  if (weighted) product *= weight;
  add_product(block, space, sums.offset);
}

// Given its weight w, a row's log-likelihood is (events - trials / 2) v - w v^2 / 2.
void add_polya_gamma(Generator& random, const RowBlock& block, const double* coef,
                     BlockSpace& space, Regression& sums) {
  block.predict(coef, space.v);
  for (int i = 0; i < block.count; ++i) {
    space.weight[i] = polya_gamma(random, block.trials[i], space.v[i]);
    space.product[i] = space.weight[i] * block.offset[i] - block.trials[i] * (block.y[i] - 0.5);
  }
  add_weighted_gram(block, space, sums.gram);
  add_product(block, space, sums.offset);
}

}  // namespace ogive::gibbs
