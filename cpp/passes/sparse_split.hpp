// Takes the well-filled columns out of compressed rows, in two passes and without a temporary.
#pragma once

#include "passes/sparse.hpp"

namespace ogive {

class ColumnSplit {
 public:
  // Checks every index. A column is dense if more than `share` of it is nonzero.
  ColumnSplit(const Compressed& rows, double share);

  // Writes the dense columns row by row, and the other nonzeros as compressed rows, in which their
  // order and their duplicates are kept.
  void write(double* dense, std::int64_t* starts, std::int32_t* indices, double* values) const;

  std::vector<Index> dense_columns;
  Index other_entries = 0;

 private:
  Compressed rows_;
  std::vector<Index> places_;  // of each column among the dense ones, or -1
};

}  // namespace ogive
