#include "passes/sparse_split.hpp"

#include <algorithm>
#include <stdexcept>

namespace ogive {

ColumnSplit::ColumnSplit(const Compressed& rows, double share) : rows_(rows) {
  const std::int64_t* const end = rows.starts + rows.rows;
  if (rows.starts[0] != 0 || *end > rows.entries || !std::is_sorted(rows.starts, end + 1))
    throw std::invalid_argument("a sparse row is out of range");
  std::vector<Index> counts(rows.columns);
  for (Index e = 0, entries = *end; e < entries; ++e) {
    const Index j = rows.indices[e];
    if (j < 0 || j >= rows.columns) throw std::invalid_argument("a sparse index is out of range");
    counts[j] += rows.values[e] != 0;
  }
  for (Index j = 0; j < rows.columns; ++j) {
    const bool filled = static_cast<double>(counts[j]) > share * static_cast<double>(rows.rows);
    places_.push_back(filled ? std::ssize(dense_columns) : -1);
    if (filled) dense_columns.push_back(j);
    if (!filled) other_entries += counts[j];
  }
}

void ColumnSplit::write(double* dense, std::int64_t* starts, std::int32_t* indices,
                        double* values) const {
  const Compressed x = rows_;
  const Index* const places = places_.data();
  Index written = starts[0] = 0;
  for (Index i = 0; i < x.rows; ++i, dense += dense_columns.size()) {
    std::fill_n(dense, dense_columns.size(), 0.0);
    for (Index e = x.starts[i], end = x.starts[i + 1]; e < end; ++e) {
      if (const Index place = places[x.indices[e]]; place >= 0) {
        dense[place] += x.values[e];
      } else if (x.values[e] != 0) {
        indices[written] = x.indices[e], values[written] = x.values[e], ++written;
      }
    }
    starts[i + 1] = written;
  }
}

}  // namespace ogive
