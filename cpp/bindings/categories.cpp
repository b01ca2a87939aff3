#include "bindings/sparse.hpp"
#include "passes/conditional.hpp"
#include "passes/multinomial.hpp"
#include "passes/ordinal.hpp"

namespace ogive::bindings {
namespace {

using namespace pybind11::literals;
using Packed = py::array_t<double, py::array::c_style | py::array::forcecast>;

std::shared_ptr<OrdinalLikelihood> make_ordinal(const py::object& x, const Array& nominal,
                                                const Array& scale, const Array& y,
                                                const std::optional<Array>& weights,
                                                const std::optional<Array>& offset,
                                                const Vector& thresholds, const Link& link,
                                                int threads) {
  const AnyDesign design(x);
  const Rows rows = design.rows(threads, {}, rows_of(nominal, 1).x);
  const Strided scale_design = rows_of(scale, 1).x;
  require(rows.prefix.rows == rows.x.rows && scale_design.rows == rows.x.rows,
          "the designs must have the same rows");
  require(rows.prefix.columns > 0 && thresholds.size() > 0,
          "there must be an intercept and a threshold");
  RowData data = row_data(rows, y, weights, offset, py::make_tuple(design.dense, nominal, scale));
  return std::make_shared<OrdinalLikelihood>(rows, std::move(data), scale_design, thresholds, link);
}

std::shared_ptr<MultinomialLikelihood> make_multinomial(const Array& x, const Array& y,
                                                        const std::optional<Array>& weights,
                                                        Index categories, int threads) {
  require(categories >= 2, "there must be two categories");
  const Rows rows = rows_of(x, threads);
  return std::make_shared<MultinomialLikelihood>(rows, row_data(rows, y, weights, {}, x),
                                                 categories);
}

std::shared_ptr<ConditionalLikelihood> make_conditional(
    const Packed& x, const Packed& y, const std::optional<Packed>& offset,
    const py::array_t<Index, py::array::c_style>& starts, const Vector& weights, const Matrix& gram,
    int threads) {
  require(x.ndim() == 2 && y.size() == x.shape(0) && (!offset || offset->size() == y.size()),
          "there must be one value a row");
  std::vector<Index> bounds(starts.data(), starts.data() + starts.size());
  require(std::ssize(bounds) == weights.size() + 1 && bounds.front() == 0 &&
              bounds.back() == y.size() && std::is_sorted(bounds.begin(), bounds.end()),
          "the strata must partition the rows");
  require(gram.rows() == x.shape(1) && gram.cols() == x.shape(1), "wrong size of Gram matrix");
  double total_weight = 0;
  for (Index s = 0; s < weights.size(); ++s)
    total_weight += weights[s] * static_cast<double>(bounds[s + 1] - bounds[s]);
  Strata strata{x.data(),
                x.shape(1),
                y.data(),
                offset ? offset->data() : nullptr,
                std::move(bounds),
                weights,
                keep_alive(py::make_tuple(x, y, offset))};
  return std::make_shared<ConditionalLikelihood>(std::move(strata), Metric{gram, total_weight},
                                                 std::max(threads, 1));
}

}  // namespace

void bind_categories(py::module_& module) {
  py::class_<OrdinalLikelihood, RowObjective, std::shared_ptr<OrdinalLikelihood>>(
      module, "OrdinalLikelihood")
      .def(py::init(&make_ordinal), "x"_a, "nominal"_a, "scale"_a, "y"_a, "weights"_a, "offset"_a,
           "thresholds"_a, "link"_a, "threads"_a);

  module.def(
      "interval_probabilities",
      [](const Link& link, const Vector& shape, const Array& ends, int threads) {
        const Strided view = rows_of(ends, threads).x;
        require(view.columns == 3, "each interval needs two ends and its kind");
        const Index count = view.rows;
        return filled(3 * count,
                      [&](double* out) {
                        interval_probabilities(link, shape, view, threads,
                                               {out, out + count, out + 2 * count});
                      })
            .reshape({Index{3}, count});
      },
      "link"_a, "shape"_a, "ends"_a, "threads"_a);

  py::class_<MultinomialLikelihood, RowObjective, std::shared_ptr<MultinomialLikelihood>>(
      module, "MultinomialLikelihood")
      .def(py::init(&make_multinomial), "x"_a, "y"_a, "weights"_a, "categories"_a, "threads"_a);

  py::class_<ConditionalLikelihood, Objective, std::shared_ptr<ConditionalLikelihood>>(
      module, "ConditionalLikelihood")
      .def(py::init(&make_conditional), "x"_a, "y"_a, "offset"_a, "starts"_a, "weights"_a, "gram"_a,
           "threads"_a)
      .def(
          "probabilities",
          [](const ConditionalLikelihood& self, const Vector& coef) {
            require(coef.size() == self.traits().coefficients, "wrong number of coefficients");
            return filled(self.traits().rows, [&](double* out) { self.probabilities(coef, out); });
          },
          "coef"_a)
      .def(
          "draw",
          [](const ConditionalLikelihood& self, const Vector& coef, const Vector& uniforms) {
            require(
                coef.size() == self.traits().coefficients && uniforms.size() == self.traits().rows,
                "wrong number of values");
            return filled(uniforms.size(),
                          [&](double* out) { self.draw(coef, uniforms.data(), out); });
          },
          "coef"_a, "uniforms"_a);
}

}  // namespace ogive::bindings
