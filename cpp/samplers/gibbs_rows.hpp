// The data as the Gibbs steps read them: packed once, in blocks that stay in cache.
//
// A row's latent value is z = e - v, where v = x'coef + offset and the error e has the link's
// distribution. The row is in category j if z lies between cutpoints j - 1 and j. So an ordinal
// design comes negated, and a binary event is category 0.
#pragma once

#include <algorithm>
#include <vector>

#include "passes/link.hpp"

namespace ogive::gibbs {

inline constexpr int kBlockRows = 256;

struct RowBlock {
  Panel panel;
  Index first;
  int count;
  double *y, *trials, *offset;

  // v, with zeros for padding
  void predict(const double* coef, double* out) const {
    std::copy_n(offset, panel.rows, out);
    kernels().multiply(panel, coef, out);
  }
};

class AugmentedRows {
 public:
  // For latent values, y is the category, in increasing order, and each row is one trial. For
  // Polya-Gamma weights it is the proportion of events.
  AugmentedRows(const Strided& x, const Column& y, const Column& trials, const Column& offset)
      : count(x.rows),
        has_offset(offset.data != nullptr),
        gram(Matrix::Zero(x.columns, x.columns)),
        storage_(kBlockRows, (x.rows / kBlockRows + 1) * (x.columns + 3)) {
    Scratch scratch(kBlockRows, kLanes);
    double* const spare = scratch.take(kLanes);
    for (Index first = 0; first < count; first += kBlockRows) {
      const int size = static_cast<int>(std::min<Index>(kBlockRows, count - first));
      const Panel panel{storage_.take(x.columns), storage_.stride(),
                        (size + kLanes - 1) / kLanes * kLanes, static_cast<int>(x.columns)};
      kernels().pack(x, first, size, panel);
      const Block source{panel, first, size, {}, spare};
      const auto gathered = [&](const Column& column) {
        double* const out = storage_.take();
        source.gather(column, out);
        return out;
      };
      blocks.push_back({panel, first, size, gathered(y), gathered(trials), gathered(offset)});
      source.gram(blocks.back().trials, gram);
    }
  }

  std::vector<RowBlock> blocks;
  Index count;
  bool has_offset;
  Matrix gram;  // the lower triangle of X'X over the trials

 private:
  Scratch storage_;
};

// Columns for the steps of one chain to work in, each as long as a block.
struct BlockSpace {
  Scratch scratch{kBlockRows, kLinkColumnCount + kLanes + 6};
  LinkColumns link = take_link_columns(scratch);
  double* spare = scratch.take(kLanes);
  double *v = scratch.take(), *lower = scratch.take(), *upper = scratch.take();
  double *error = scratch.take(), *weight = scratch.take(), *product = scratch.take();
};

}  // namespace ogive::gibbs
