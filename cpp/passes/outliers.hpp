// The rows that lie far out in some column of a design, by a measure that they cannot mask.
#pragma once

#include <vector>

#include "passes/blocks.hpp"

namespace ogive {

struct Outlier {
  Index row, column;
  double distance;  // from the column's median, with its sign, in robust standard deviations
};

// In the order of the rows, each under the column in which it lies farthest out. Columns are those
// of the data, whatever the basis. Rows without weight are left out.
std::vector<Outlier> find_outliers(const std::vector<Rows>& designs, const Column& weight);

}  // namespace ogive
