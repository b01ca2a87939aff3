#include "bindings/arrays.hpp"
#include "passes/row_objective.hpp"
#include "solvers/factor.hpp"
#include "solvers/shape.hpp"

namespace ogive::bindings {
namespace {

using namespace pybind11::literals;

Curvature curvature_named(const std::string& name) {
  require(name == "none" || name == "expected" || name == "observed", "unknown curvature");
  if (name == "none") return Curvature::none;
  return name == "expected" ? Curvature::expected : Curvature::observed;
}

const char* name_of(Status status) {
  constexpr const char* kNames[] = {"converged", "flat",      "blocked",
                                    "stalled",   "exhausted", "infeasible"};
  return kNames[static_cast<int>(status)];
}

void check_sizes(const Objective& objective, const Vector& coef,
                 std::initializer_list<Index> shapes) {
  require(coef.size() == objective.traits().coefficients, "wrong number of coefficients");
  for (const Index size : shapes)
    require(size == objective.traits().shapes, "wrong number of shape parameters");
}

// The rows, their columns and their distances; None if there are none.
py::object outliers_of(const RowObjective& objective) {
  std::vector<Outlier> found;
  {
    const py::gil_scoped_release released;
    found = objective.outliers();
  }
  if (found.empty()) return py::none();
  const auto field = [&]<class T>(T Outlier::* member) {
    return py::array_t<T>({std::ssize(found)}, {sizeof(Outlier)}, &(found[0].*member));
  };
  return py::make_tuple(field(&Outlier::row), field(&Outlier::column), field(&Outlier::distance));
}

void bind_results(py::module_& module) {
  py::class_<Sums>(module, "Sums")
      .def_readonly("loglik", &Sums::loglik)
      .def_readonly("score", &Sums::score)
      .def_readonly("information", &Sums::information);

  py::class_<Maximum>(module, "Maximum")
      .def_readonly("coef", &Maximum::coef)
      .def_readonly("anchor", &Maximum::anchor)
      .def_readonly("shape", &Maximum::shape)
      .def_property_readonly("loglik", [](const Maximum& fit) { return fit.sums.loglik; })
      .def_property_readonly("score",
                             [](const Maximum& fit) -> const Vector& { return fit.sums.score; })
      .def_property_readonly(
          "information", [](const Maximum& fit) -> const Matrix& { return fit.sums.information; })
      .def_property_readonly("status", [](const Maximum& fit) { return name_of(fit.status); })
      .def_property_readonly("inflation",
                             [](const Maximum& fit) {
                               const Index k = fit.coef.size();
                               if (fit.sums.information.rows() < k) return HUGE_VAL;
                               return inflation(fit.sums.information.topLeftCorner(k, k));
                             })
      .def_property_readonly("irregularity",
                             [](const Maximum& fit) -> std::optional<double> {
                               const Index k = fit.observed.rows();
                               if (k == 0) return std::nullopt;
                               const Matrix expected = fit.sums.information.topLeftCorner(k, k);
                               return irregularity(expected, fit.observed - expected);
                             })
      .def_readonly("deferred", &Maximum::deferred)
      .def_readonly("iterations", &Maximum::iterations)
      .def_readonly("passes", &Maximum::passes)
      .def_readonly("decrement", &Maximum::decrement)
      .def_readonly("last_step", &Maximum::last_step);

  module.def(
      "irregularity",
      [](const Matrix& information, const Matrix& excess) {
        const Index k = information.rows();
        require(k > 0 && information.cols() == k && excess.rows() == k && excess.cols() == k,
                "the matrices must be square and of one size");
        return irregularity(information, excess);
      },
      "information"_a, "excess"_a);
  module.attr("LARGEST_SAFE_INFLATION") = kLargestSafeInflation;
}

void bind_objective(py::module_& module) {
  py::class_<Objective, SharedObjective>(module, "Objective")
      .def_property_readonly("rows", [](const Objective& self) { return self.traits().rows; })
      .def_property_readonly("size",
                             [](const Objective& self) { return self.traits().coefficients; })
      .def(
          "evaluate",
          [](const Objective& self, const Vector& coef, const Vector& shape,
             const std::string& curvature, bool with_shape, bool rough) {
            check_sizes(self, coef, {shape.size()});
            return self.evaluate(coef, shape, {curvature_named(curvature), with_shape, rough});
          },
          "coef"_a, "shape"_a, "curvature"_a = "expected", "with_shape"_a = false,
          "rough"_a = false, WithoutGil())
      .def(
          "maximize",
          [](const Objective& self, const Vector& coef, const Vector& shape, int max_iterations,
             double rough, bool warm, bool stop_when_flat, const std::optional<Matrix>& guess,
             double guess_error, bool may_defer) {
            check_sizes(self, coef, {shape.size()});
            require(!guess || (guess->rows() == coef.size() && guess->cols() == coef.size()),
                    "wrong size of information");
            return maximize(self, coef, shape,
                            {max_iterations, rough, false, warm, stop_when_flat,
                             guess.value_or(Matrix()), guess_error, may_defer});
          },
          "coef"_a, "shape"_a, "max_iterations"_a = 100, "rough"_a = 0.0, "warm"_a = false,
          "stop_when_flat"_a = true, "information_guess"_a = py::none(), "guess_error"_a = 0.0,
          "may_defer"_a = false, WithoutGil())
      .def(
          "follow",
          [](const Objective& self, const Vector& coef, const Vector& shape, const Vector& target,
             int max_iterations, double rough, const Maximum* known) {
            check_sizes(self, coef, {shape.size(), target.size()});
            require(target.allFinite(), "the target must be finite");
            return follow(self, coef, shape, target, {max_iterations, rough, known});
          },
          "coef"_a, "shape"_a, "target"_a, "max_iterations"_a = 100, "rough"_a = 0.0,
          "known"_a = py::none(), WithoutGil())
      .def(
          "leap",
          [](const Objective& self, const Maximum& near, const Vector& target, bool grows,
             int max_iterations, double rough) {
            check_sizes(self, near.coef, {near.shape.size(), target.size()});
            require(near.sums.information.rows() == near.coef.size() + target.size(),
                    "the sums must cover the shape");
            return leap(self, near, target, grows, {max_iterations, rough});
          },
          "near"_a, "target"_a, "grows"_a, "max_iterations"_a, "rough"_a, WithoutGil())
      .def(
          "climb",
          [](const Objective& self, const Vector& coef, const Vector& shape, const Vector& lower,
             const Vector& upper, int max_iterations, double rough, const Maximum* known) {
            check_sizes(self, coef, {shape.size(), lower.size(), upper.size()});
            return climb(self, coef, shape, lower, upper, {max_iterations, rough, known});
          },
          "coef"_a, "shape"_a, "lower"_a, "upper"_a, "max_iterations"_a = 100, "rough"_a = 0.0,
          "known"_a = py::none(), WithoutGil())
      .def("penalized", penalize, "centre"_a, "precision"_a)
      .def("plus", add, "other"_a)
      .def("restricted", restrict_to, "origin"_a, "directions"_a);

  py::class_<RowObjective, Objective, std::shared_ptr<RowObjective>>(module, "RowObjective")
      .def_property_readonly("basis",
                             [](const RowObjective& self) -> std::optional<Matrix> {
                               if (self.rows().basis) return *self.rows().basis;
                               return std::nullopt;
                             })
      .def(
          "start",
          [](const RowObjective& self, const Vector& shape, double tolerance) {
            Start start = self.start(shape, tolerance);
            return std::tuple(start.objective, std::move(start.coef), std::move(start.kept));
          },
          "shape"_a, "tolerance"_a, WithoutGil())
      .def("outliers", outliers_of)
      .def(
          "excluding",
          [](const RowObjective& self, const py::array_t<Index, py::array::c_style>& rows) {
            return self.excluding({rows.data(), rows.data() + rows.size()});
          },
          "rows"_a)
      .def("thinned", &RowObjective::thinned, "thinning"_a)
      .def("rebased", &RowObjective::rebased, "change"_a);
}

}  // namespace

void bind_solvers(py::module_& module) {
  bind_results(module);
  bind_objective(module);
}

}  // namespace ogive::bindings
