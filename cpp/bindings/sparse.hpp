// A design as Python passes it: an array, or an object with dense columns and a sparse part.
#pragma once

#include "bindings/arrays.hpp"
#include "passes/sparse.hpp"

namespace ogive::bindings {

struct AnyDesign {
  explicit AnyDesign(const py::object& x);

  // The rows refer to the memory of `dense`. The prefix is for a model with thresholds.
  Rows rows(int threads, const std::optional<Matrix>& basis = {}, const Strided& prefix = {}) const;

  Array dense;
  std::shared_ptr<const SparseRows> sparse;
};

}  // namespace ogive::bindings
