// An objective that is a sum over the rows of a design. A model supplies the sum; the basis, the
// subsample and the first step are the same for all.
#pragma once

#include "passes/blocks.hpp"

namespace ogive {

class RowObjective;

struct Start {
  std::shared_ptr<RowObjective> objective;  // in a well-conditioned basis; null if a sum overflowed
  Vector coef;
  std::vector<Index> kept;  // the independent columns of X
};

// The coefficients are the model's own `leading` ones (thresholds, say), then those of the basis.
class RowObjective : public Objective {
 public:
  // Finds the rank, the basis and the metric, and takes the first step of scoring. With a
  // `tolerance` of zero every column is kept and the step is not taken, as suits a penalised fit.
  Start start(const Vector& shape, double tolerance) const;

  // The same objective on one block of rows in every `thinning`.
  std::shared_ptr<RowObjective> thinned(Index thinning) const;

  // The same objective as a function of z, where the basis's coefficients are change * z.
  std::shared_ptr<RowObjective> rebased(const Matrix& change) const;

  const Rows& rows() const { return rows_; }

 protected:
  RowObjective(Rows rows, Index leading);
  virtual std::shared_ptr<RowObjective> clone() const = 0;

  // The weighted least-squares problem whose solution is the start: z'Wz, X'Wz and X'WX.
  virtual Sums working_sums(const Vector& shape) const = 0;

  Sums zero_sums(Request request) const;

  Rows rows_;
  Index leading_;

 private:
  void measure();
  std::shared_ptr<RowObjective> in_basis(const Matrix& basis) const;
};

}  // namespace ogive
