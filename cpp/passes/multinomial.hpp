// The baseline-category logit. y counts the categories from 0, the reference. The coefficients are
// those of category 1, then those of category 2, and so on.
#pragma once

#include "passes/row_objective.hpp"

namespace ogive {

class MultinomialLikelihood final : public RowObjective {
 public:
  MultinomialLikelihood(Rows rows, RowData data, Index categories);

  Sums evaluate(const Vector& coef, const Vector& shape, Request request) const override;

 private:
  std::shared_ptr<RowObjective> clone() const override {
    return std::make_shared<MultinomialLikelihood>(*this);
  }
  Index coefficients() const override { return predictors_ * rows_.columns(); }
  double information_cost() const override;
  Vector begin(const Sums& working) override;

  Index predictors_;
};

}  // namespace ogive
