#include "bindings/sparse.hpp"

#include "solvers/blocked.hpp"

namespace ogive::bindings {
namespace {

using namespace pybind11::literals;

template <class Value>
using AlignedArray = py::array_t<Value, int{py::array::c_style} | int{py::array::forcecast} |
                                            int{py::detail::npy_api::NPY_ARRAY_ALIGNED_}>;

std::shared_ptr<SparseRows> make_sparse_rows(const AlignedArray<std::int64_t>& starts,
                                             const AlignedArray<std::int32_t>& indices,
                                             const AlignedArray<double>& values,
                                             std::int32_t columns,
                                             std::vector<Index> dense_columns) {
  require(starts.size() > 0 && indices.size() == values.size() && columns >= 0,
          "the parts of the sparse rows do not match");
  const Compressed data{starts.data(),     indices.data(), values.data(),
                        starts.size() - 1, columns,        values.size()};
  return std::make_shared<SparseRows>(data, std::move(dense_columns),
                                      keep_alive(py::make_tuple(starts, indices, values)));
}

std::optional<Matrix> root_of_inverse(const Matrix& symmetric) {
  require(symmetric.rows() == symmetric.cols(), "the matrix must be square");
  const StructuredFactor factor(symmetric);
  return factor.definite() ? std::optional(factor.inverse_root()) : std::nullopt;
}

bool has_sparse_part(const py::object& x) {
  return !py::isinstance<py::array>(x) && py::hasattr(py::type::of(x), "checked_rows");
}

}  // namespace

AnyDesign::AnyDesign(const py::object& x)
    : dense(has_sparse_part(x) ? py::object(x.attr("dense")) : x) {
  if (!has_sparse_part(x)) return;
  sparse = x.attr("checked_rows").cast<std::shared_ptr<SparseRows>>();
  require(sparse && dense.ndim() == 2 && dense.shape(0) == sparse->rows &&
              dense.shape(1) == std::ssize(sparse->dense_columns),
          "the dense and the sparse part do not match");
}

Rows AnyDesign::rows(int threads, const std::optional<Matrix>& basis, const Strided& prefix) const {
  Rows rows = sparse ? rows_of(dense, threads) : rows_of(dense, threads, basis);
  rows.prefix = prefix;
  if (!sparse) return rows;
  require(!basis || basis->rows() == sparse->columns, "the basis must have a row for each column");
  if (basis) rows.basis = std::make_shared<const Matrix>(*basis);
  lay_out(rows, sparse);
  return rows;
}

void bind_sparse(py::module_& module) {
  py::class_<SparseRows, std::shared_ptr<SparseRows>>(module, "SparseRows")
      .def(py::init(&make_sparse_rows), "starts"_a, "indices"_a, "values"_a, "columns"_a,
           "dense_columns"_a);
  module.def("inverse_root", root_of_inverse, "symmetric"_a, WithoutGil());
  module.attr("LARGE_ORDER") = kLargeOrder;
}

}  // namespace ogive::bindings
