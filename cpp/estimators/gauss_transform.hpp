// Sums of Gaussian kernels along a line, in time proportional to the number of points.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace ogive {

// Two series, which share every operation.
using Twin = double __attribute__((vector_size(16)));

// The kernel is exp(-u^2 / 2). Points are binned into cells of width 1, and the kernel between two
// cells is expanded about both centres, which is right to about 1e-11 of the charges nearby.
class GaussTransform {
 public:
  struct Sum {
    Twin value, slope;
  };

  explicit GaussTransform(std::span<const double> points);

  // At each point, the sum of all points' charges, its own included, times the kernel; and the
  // derivative of that sum in the place where it is taken.
  void apply(std::span<const Twin> charges, std::span<Sum> sums, int threads) const;

 private:
  std::vector<double> edges_;  // the lower edges of the cells that hold a point, in order
  std::vector<std::size_t> cells_;
  std::vector<double> offsets_;  // from the centre of the cell
};

}  // namespace ogive
