// The rank of a design with a sparse part.
#pragma once

#include "solvers/factor.hpp"

namespace ogive {

// As `find_basis`, but a column is replaced by its part orthogonal to the earlier ones only if it
// is nearly dependent on them. A replaced column is dense, so the sparse ones are spared where
// possible.
Basis find_sparing_basis(const Matrix& gram,
                         const std::function<Matrix(const Matrix&)>& gram_in_basis,
                         double tolerance, const std::vector<Index>& dense_columns);

}  // namespace ogive
