// An objective that is a sum over the rows of a design. A model supplies the sum and its start; the
// rank, the basis and the subsample are the same for all.
#pragma once

#include "passes/outliers.hpp"
#include "passes/products.hpp"

namespace ogive {

struct RowData {
  Column y;
  Column weight{nullptr, 1, 1};
  Column offset;
  std::shared_ptr<void> owner;  // keeps the caller's memory alive
};

class RowObjective;

struct Start {
  std::shared_ptr<RowObjective> objective;  // in a well-conditioned basis; null if a sum overflowed
  Vector coef;
  std::vector<Index> kept;  // the independent columns of the design
};

class RowObjective : public Objective {
 public:
  // Finds the rank, the basis, the metric and the starting coefficients. With a `tolerance` of zero
  // every column is kept, as suits a penalised fit.
  Start start(const Vector& shape, double tolerance) const;

  // The same objective on one block of rows in every `thinning`.
  std::shared_ptr<RowObjective> thinned(Index thinning) const;

  // The same objective on the design times `change`. It has a metric once it has been started.
  std::shared_ptr<RowObjective> rebased(const Matrix& change) const;

  // The same objective with no weight on these rows.
  std::shared_ptr<RowObjective> excluding(const std::vector<Index>& rows) const;

  std::vector<Outlier> outliers() const { return find_outliers(designs(), data_.weight); }

  const Rows& rows() const { return rows_; }

 protected:
  RowObjective(Rows rows, RowData data) : rows_(std::move(rows)), data_(std::move(data)) {}

  virtual std::shared_ptr<RowObjective> clone() const = 0;
  virtual Index coefficients() const { return rows_.columns(); }
  virtual std::vector<Rows> designs() const { return {rows_}; }
  virtual double information_cost() const { return rows_.gram_cost(); }
  virtual bool offers_rough_information() const { return false; }

  // A weighted least-squares problem on the design: z'Wz, X'Wz and X'WX. By default W holds the
  // prior weights and z is 1.
  virtual Sums working_sums(const Vector& shape) const;

  // Sets the metric from the working sums, and returns the starting coefficients.
  virtual Vector begin(const Sums& working) = 0;

  // Updates the traits that depend on the rows and the basis. Every constructor ends with it.
  void measure();
  Sums zero_sums(Request request) const;

  Rows rows_;
  RowData data_;
};

}  // namespace ogive
