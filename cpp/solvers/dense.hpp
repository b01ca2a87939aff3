// Dense products and decompositions. Each of Eigen's takes seconds to compile, for every form of
// expression and in every file, so the rest of the core calls these and keeps to coefficient-wise
// expressions.
#pragma once

#include <Eigen/Core>
#include <vector>

namespace ogive {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;

Matrix product(const Matrix& a, const Matrix& b);
Matrix congruence(const Matrix& middle, const Matrix& sides);  // sides' * middle * sides
Vector times(const Matrix& a, const Vector& v);

Matrix select(const Matrix& a, const std::vector<Index>& rows, const std::vector<Index>& columns);
std::vector<Index> all_of(Index count);

// False unless the matrix is positive definite beyond the reach of rounding.
bool cholesky(const Matrix& matrix, Matrix& lower);
Vector solve_cholesky(const Matrix& lower, Vector right);
Matrix inverse_of_lower(const Matrix& lower);

void eigen_decompose(const Matrix& symmetric, Vector& values, Matrix& vectors);

}  // namespace ogive
