// The cumulative-link model: P(Y <= j) = F((n'tau_j - x'beta - offset) / exp(z'zeta)).
//
// n is the design's prefix: an intercept and any covariates with threshold-specific effects. The
// coefficients are tau (for each column of n, all the thresholds), then beta, then zeta.
#pragma once

#include "passes/link.hpp"
#include "passes/row_objective.hpp"

namespace ogive {

class OrdinalLikelihood final : public RowObjective {
 public:
  // `first_thresholds` are those of the model without covariates; y counts the categories from 0.
  OrdinalLikelihood(Rows rows, RowData data, Strided scale, Vector first_thresholds, Link link);

  // The information is always the observed one.
  Sums evaluate(const Vector& coef, const Vector& shape, Request request) const override;

 private:
  class Workspace;
  std::shared_ptr<RowObjective> clone() const override {
    return std::make_shared<OrdinalLikelihood>(*this);
  }
  Index coefficients() const override;
  std::vector<Rows> designs() const override { return {rows_, scale_rows()}; }
  Vector begin(const Sums& working) override;

  Rows scale_rows() const;
  Index thresholds() const { return first_thresholds_.size(); }

  Strided scale_;
  Vector first_thresholds_;
  Link link_;
};

// The logarithm of F(upper) - F(lower), and the density at each end over that probability. An
// infinite end is marked by the category: 0 for the first, 2 for the last, 1 between.
void interval_probabilities(const Link& link, const Vector& shape,
                            const Strided& upper_lower_category, int threads,
                            const IntervalColumns& out);

}  // namespace ogive
