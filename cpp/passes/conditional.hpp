// The exact conditional logit: in each stratum, the probability of the observed events among all
// the ways to place as many.
#pragma once

#include "passes/blocks.hpp"

namespace ogive {

struct Strata {
  const double* x;  // row by row, sorted by stratum, and best centred within each
  Index columns;
  const double* y;            // 0 or 1
  const double* offset;       // may be null
  std::vector<Index> starts;  // of each stratum, and the end of the last
  Vector weights;             // one a stratum
  std::shared_ptr<void> owner;
};

class ConditionalLikelihood final : public Objective {
 public:
  ConditionalLikelihood(Strata strata, Metric metric, int threads);

  Sums evaluate(const Vector& coef, const Vector& shape, Request request) const override;

  // Writes each row's probability of being an event, given the events in its stratum.
  void probabilities(const Vector& coef, double* out) const;

  // Draws the events anew, from one uniform number a row.
  void draw(const Vector& coef, const double* uniforms, double* out) const;

 private:
  class Stratum;
  void for_each_stratum(const Vector& coef,
                        const std::function<void(Stratum&, Index first)>& visit) const;

  Strata strata_;
  std::vector<Index> chunks_;  // the first stratum of each
  int threads_;
};

}  // namespace ogive
