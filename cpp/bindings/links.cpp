#include <algorithm>

#include "bindings/arrays.hpp"
#include "passes/products.hpp"
#include "passes/switches.hpp"

namespace ogive::bindings {
namespace {

using namespace pybind11::literals;

// In the order of LinkColumns.
const std::vector<std::string> kColumnNames = {
    "cdf",    "sf",     "density", "log_cdf", "log_sf",   "cdf_rate", "sf_rate", "bend",
    "shift0", "shift1", "tilt0",   "tilt1",   "second00", "second10", "second11"};

// The function maps eta to a matrix whose rows are the first eight columns above.
Link link_from_function(py::function function, double centre) {
  return Link(
      [held = keep_alive(std::move(function))](const double* eta, int rows,
                                               const LinkColumns& out) {
        const py::gil_scoped_acquire gil;
        const py::array_t<double, py::array::c_style | py::array::forcecast> values =
            (*held)(py::array_t<double>(rows, eta));
        require(values.ndim() == 2 && values.shape(0) == 8 && values.shape(1) == rows,
                "a link function must return eight values for each eta");
        int k = 0;
        for (double* column : {out.cdf, out.sf, out.density, out.log_cdf, out.log_sf, out.cdf_rate,
                               out.sf_rate, out.bend}) {
          std::copy_n(values.data(k++, 0), rows, column);
        }
      },
      centre);
}

py::list evaluate(const Link& link, const Array& eta, const Vector& shape,
                  const std::vector<std::string>& names, int threads) {
  const Column column = column_of(eta, eta.size());
  const Index count = eta.size();
  std::vector<double*> targets(kLinkColumnCount, nullptr);
  py::list arrays;
  for (const std::string& name : names) {
    const auto position =
        std::find(kColumnNames.begin(), kColumnNames.end(), name) - kColumnNames.begin();
    require(position < kLinkColumnCount && !targets[position], "unknown or repeated link column");
    const int shapes_needed =
        name.back() == '0' || name.back() == '1' ? 1 + (name.find('1') != name.npos) : 0;
    require(shapes_needed <= link.shapes(), "the link has no such shape parameter");
    py::array_t<double> array(count);
    targets[position] = array.mutable_data();
    arrays.append(array);
  }
  {
    const py::gil_scoped_release released;
    evaluate_link(link, shape, column, count, std::max(threads, 1), targets);
  }
  return arrays;
}

py::array_t<double> quantile(const Link& link, const Array& mean, const Vector& shape,
                             int threads) {
  const Index count = mean.size();
  const Column column = column_of(mean, count);
  return filled(count, [&](double* out) {
    link_quantile(link, shape, column, count, std::max(threads, 1), out);
  });
}

Sums sum_switches(const Array& x, const Array& eta, const Array& weights,
                  const std::vector<Array>& values, const Vector& coef, const Link& link,
                  const Vector& shape, int threads) {
  require(std::ssize(values) == coef.size(), "each switch needs a coefficient");
  const Rows rows = rows_of(x, threads);
  const Column at = column_of(eta, rows.count()), weight = column_of(weights, rows.count());
  std::vector<Switch> switches;
  for (Index k = 0; k < coef.size(); ++k)
    switches.push_back({column_of(values[k], rows.count()), coef[k]});
  const py::gil_scoped_release released;
  return switch_sums(rows, at, weight, switches, link, shape);
}

}  // namespace

void bind_links(py::module_& module) {
  py::class_<Link>(module, "Link")
      .def(py::init<const std::string&>(), "name"_a)
      .def_static("from_function", link_from_function, "function"_a, "centre"_a)
      .def("evaluate", evaluate, "eta"_a, "shape"_a, "columns"_a, "threads"_a = 1)
      .def("quantile", quantile, "mean"_a, "shape"_a, "threads"_a = 1);
  module.def_submodule("switches").def("switch_sums", sum_switches);
}

}  // namespace ogive::bindings
