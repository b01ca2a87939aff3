#include "passes/multinomial.hpp"

namespace ogive {

MultinomialLikelihood::MultinomialLikelihood(Rows rows, RowData data, Index categories)
    : RowObjective(std::move(rows), std::move(data)), predictors_(categories - 1) {
  traits_.canonical = true;
  measure();
}

// There is a Gram product for each pair of predictors, and half as many reads as predictors.
double MultinomialLikelihood::information_cost() const {
  return rows_.gram_cost() * static_cast<double>(predictors_ + 1);
}

Vector MultinomialLikelihood::begin(const Sums& working) {
  const Index k = rows_.columns();
  traits_.metric = {Matrix::Zero(coefficients(), coefficients()), working.loglik};
  for (Index a = 0; a < predictors_; ++a)
    traits_.metric.gram.block(a * k, a * k, k, k) = working.information;
  return Vector::Zero(coefficients());
}

Sums MultinomialLikelihood::evaluate(const Vector& coef, const Vector&, Request request) const {
  const Index k = rows_.columns(), m = predictors_;
  const bool with_information = request.curvature != Curvature::none;
  const double cost =
      static_cast<double>(m) * (10 + (with_information ? information_cost() / 2 : 0));
  Sums sums = rows_.sum(zero_sums(request), cost, [&]() -> Rows::Adder {
    auto scratch = std::make_shared<Scratch>(rows_.block_rows, m + 3);
    double *y = scratch->take(), *weight = scratch->take(), *spare = scratch->take(),
           *all = scratch->take(m);
    return [=, this, &coef](const Block& block, Sums& part) {
      const int rows = block.panel.rows;
      const auto of = [&](Index a) { return all + a * scratch->stride(); };
      block.gather(data_.y, y);
      block.gather(data_.weight, weight);
      for (Index a = 0; a < m; ++a) {
        block.gather({}, of(a));
        block.multiply(coef.data() + a * k, of(a));
      }
      kernels().softmax({all, scratch->stride(), rows, static_cast<int>(m)}, y, spare);
      for (int i = 0; i < block.count; ++i) part.loglik += weight[i] * spare[i];
      Block once = block;
      for (Index a = 0; a < m; ++a) {
        const double *p = of(a), category = static_cast<double>(a + 1);
        for (int i = 0; i < rows; ++i) spare[i] = weight[i] * ((y[i] == category) - p[i]);
        block.cross(spare, part.score.data() + a * k);
        for (Index b = 0; with_information && b <= a; ++b) {
          const double *other = of(b), same = a == b;
          for (int i = 0; i < rows; ++i) spare[i] = weight[i] * p[i] * (same - other[i]);
          once.gram(spare, part.information, a * k, b * k);
          once.upcoming = {};
        }
      }
    };
  });
  // Each block of the matrix is symmetric, and only its lower triangle has been summed.
  for (Index j = 0; j < sums.information.cols(); ++j) {
    for (Index i = j; i < sums.information.rows(); ++i) {
      if (i % k >= j % k) continue;
      sums.information(i, j) = sums.information(j, i) =
          sums.information(i - i % k + j % k, j - j % k + i % k);
    }
  }
  return sums;
}

}  // namespace ogive
