// A posterior density on unconstrained coordinates u = (gamma, delta, w):
//   gamma  the coefficients of the design, divided by a factor c(shape) that straightens the ridge
//          along which they grow with the link's tails;
//   delta  for an ordinal model, the logarithms of the gaps between thresholds, over the same c;
//   w      the log odds of each free shape parameter within its range.
// An ordinal design's first column is all ones, and its coefficient is minus the first threshold.
#pragma once

#include "passes/link.hpp"

namespace ogive {

// The rows of `whiten` * (coefficients - mean) are standard normal or Student: each on its own, or
// jointly. Without rows the prior is flat.
struct CoefficientPrior {
  Matrix whiten;
  Vector mean;
  double df;  // infinite for the normal
  bool joint;
};

// Independent normals, or flat where the precision is zero.
struct NormalPrior {
  Vector mean, precision;
};

struct TargetSpec {
  bool ordinal;
  CoefficientPrior coefficients;
  NormalPrior gaps;
  NormalPrior shape;
  Vector lower, upper;  // of the whole shape; equal for a fixed parameter
  Vector growth;        // log c = growth' (shape - centre)
  Vector centre;
  Vector metric;        // roughly the information about each coordinate, to measure steps by
  double log_constant;  // of the priors and the likelihood
};

// Unweighted rows, sorted by category and packed once. Category j has the probability
// F(cutpoint[j] + v) - F(cutpoint[j - 1] + v), where v = x'coef + offset. Probabilities are
// multiplied, not logged one by one, which halves the cost of a link.
class PackedRows {
 public:
  struct Workspace {
    Workspace();
    Scratch scratch;
    double* at;
    LinkColumns upper, lower;
  };

  PackedRows(const Strided& x, const Column& y, const Column& offset, Index categories);

  // Not finite where the probabilities are too small for their product.
  double loglik(const ShapedLink& link, const double* coef, const double* cutpoints,
                Workspace& work) const;

  // For two categories, with the cutpoint at zero: the log-likelihood and its gradient.
  Sums binary_sums(const ShapedLink& link, const Vector& coef) const;

  static constexpr int kRows = 256;

 private:
  struct Run {
    Panel panel;
    double* offset;
    int count;
    Index category;
  };
  std::vector<Run> runs_;
  std::unique_ptr<Scratch> storage_;
  Index categories_;
};

// The first is zero.
Vector cutpoints_of(const Vector& log_gaps);

class Target final : public Objective {
 public:
  // `likelihood` takes the coefficients, or for an ordinal model the thresholds and then the other
  // coefficients. `packed` is a faster way to its value, and may be null.
  Target(SharedObjective likelihood, std::shared_ptr<const PackedRows> packed, Link link,
         TargetSpec spec);

  // The information leaves out the curvature of the change of variables, and of a Student prior.
  Sums evaluate(const Vector& u, const Vector& unused, Request request) const override;

  // For points that lie one after another in memory.
  void log_densities(const double* points, Index count, int threads, double* out) const;

  // The prior alone, likewise. The shape must be fixed.
  void log_priors(const double* points, Index count, double* out) const;

  // Of the working parameters themselves: the coefficients, the log gaps and the free shape.
  double working_log_density(const Vector& working, PackedRows::Workspace& work) const;
  Vector shape_at(const Vector& working) const;

  const TargetSpec& spec() const { return spec_; }
  const Link& link() const { return link_; }

 private:
  struct Point;
  Point locate(const Vector& u) const;
  double log_density(const Point& point, PackedRows::Workspace& work) const;
  Vector likelihood_coefficients(const Point& point) const;
  Vector from_likelihood(const Point& point, const Vector& slopes) const;
  Vector from_working(const Point& point, Vector slopes) const;
  double log_prior(const Point& point, Vector& z, Vector* slopes = nullptr,
                   Matrix* information = nullptr) const;

  SharedObjective likelihood_;
  std::shared_ptr<const PackedRows> packed_;
  Link link_;
  TargetSpec spec_;
  Index columns_, gaps_;
  std::vector<Index> free_;
  // The prior's whitening matrix is nearly always diagonal but for a row.
  struct Entry {
    Index row, column;
    double value;
  };
  std::vector<Entry> whiten_;
};

}  // namespace ogive
