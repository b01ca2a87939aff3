// The leave-one-out kernel likelihood of a binary response along an index.
#pragma once

#include <span>
#include <vector>

#include "estimators/gauss_transform.hpp"

namespace ogive {

// It keeps its work space between evaluations, so it serves one thread at a time.
class KernelLikelihood {
 public:
  // Every row enters the others' kernel sums by its weight, and the likelihood by its `counted`
  // weight. Each row's sums of events and of non-events start from `prior`.
  KernelLikelihood(std::span<const double> y, std::span<const double> weights,
                   std::span<const double> counted, Twin prior, int threads);

  std::size_t size() const { return charges_.size(); }

  // The log-likelihood at an index measured in bandwidths. `slopes` gets its derivative in each
  // row's index.
  double evaluate(std::span<const double> index, double* slopes);

 private:
  std::vector<Twin> charges_, counted_, adjoints_;
  std::vector<GaussTransform::Sum> sums_;
  Twin prior_;
  int threads_;
};

}  // namespace ogive
