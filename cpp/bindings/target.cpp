#include "samplers/target.hpp"

#include "bindings/arrays.hpp"
#include "passes/parallel.hpp"
#include "samplers/metropolis.hpp"
#include "samplers/squeeze.hpp"

namespace ogive::bindings {
namespace {

using namespace pybind11::literals;
using Dense = py::array_t<double, py::array::c_style | py::array::forcecast>;

// The rows of `shape` are the mean and precision of its prior, its bounds, the growth and the
// centre; those of `gaps` are the mean and precision.
std::shared_ptr<Target> make_target(SharedObjective likelihood, std::shared_ptr<PackedRows> packed,
                                    const Link& link, bool ordinal, const Matrix& whiten,
                                    const Vector& mean, double df, bool joint, const Matrix& gaps,
                                    const Matrix& shape, const Vector& metric,
                                    double log_constant) {
  require(whiten.cols() == mean.size() && gaps.rows() == 2 && shape.rows() == 6 &&
              shape.cols() == link.shapes() &&
              likelihood->traits().coefficients == mean.size() + gaps.cols() &&
              metric.size() ==
                  mean.size() + gaps.cols() + (shape.row(2).array() < shape.row(3).array()).count(),
          "the priors do not fit the likelihood");
  const auto row = [](const Matrix& matrix, Index k) { return Vector(matrix.row(k)); };
  TargetSpec spec{ordinal,
                  {whiten, mean, df, joint},
                  {row(gaps, 0), row(gaps, 1)},
                  {row(shape, 0), row(shape, 1)},
                  row(shape, 2),
                  row(shape, 3),
                  row(shape, 4),
                  row(shape, 5),
                  metric,
                  log_constant};
  return std::make_shared<Target>(std::move(likelihood), std::move(packed), link, std::move(spec));
}

py::array_t<double> log_densities(const Target& target, const Dense& points, int threads) {
  require(points.ndim() == 2 && points.shape(1) == target.traits().coefficients,
          "wrong size of point");
  const Index count = points.shape(0);
  return filled(count, [&, data = points.data()](double* out) {
    target.log_densities(data, count, threads, out);
  });
}

py::array_t<double> hamiltonian_chains(const Target& target, const Matrix& positions,
                                       const Matrix& root, const Dense& noise, int threads) {
  const Index size = target.traits().coefficients, chains = positions.rows();
  require(positions.cols() == size && root.rows() == size && root.cols() == size &&
              noise.ndim() == 3 && noise.shape(0) == chains && noise.shape(2) == size + 3,
          "the sizes do not agree");
  const Index count = noise.shape(1);
  return filled(chains * count * (size + 1),
                [&, data = noise.data()](double* out) {
                  run_tasks(chains, threads, [&]() -> Worker {
                    return [&](Index chain) {
                      hamiltonian_chain(target, positions.row(chain), root,
                                        data + chain * count * (size + 3), count,
                                        out + chain * count * (size + 1));
                    };
                  });
                })
      .reshape({chains, count, size + 1});
}

Squeeze make_squeeze(std::shared_ptr<Target> target, const Vector& centre, const Matrix& whiten,
                     const Vector& cubic, const Matrix& spread, double slack, double radius) {
  const Index d = target->traits().coefficients;
  require(target->spec().lower == target->spec().upper, "the shape must be fixed");
  require(centre.size() == d && whiten.rows() == d && whiten.cols() == d && spread.rows() == d &&
              spread.cols() == d && cubic.size() == (d + 1) * (d + 2) * (d + 3) / 6,
          "the sizes do not agree");
  return {std::move(target), {centre, whiten, cubic, spread, slack, radius}};
}

py::array_t<double> squeezed_bounds(const Squeeze& squeeze, const Dense& points, int threads) {
  require(points.ndim() == 2 && points.shape(1) == squeeze.size(), "wrong size of point");
  const Index count = points.shape(0);
  return filled(2 * count, [&, data = points.data()](
                               double* out) { squeeze.bracket(data, count, threads, out); })
      .reshape({count, Index{2}});
}

std::pair<py::array_t<Index>, Index> squeezed_chain(const Squeeze& squeeze, const Dense& points,
                                                    const Dense& log_proposals,
                                                    const Dense& log_uniforms, int threads) {
  const Index steps = log_uniforms.size();
  require(points.size() == (steps + 1) * squeeze.size() && log_proposals.size() == steps + 1,
          "the sizes do not agree");
  py::array_t<Index> held(steps);
  Index* const out = held.mutable_data();
  Index evaluated = 0;
  {
    const py::gil_scoped_release released;
    evaluated = squeeze.chain(points.data(), log_proposals.data(), log_uniforms.data(), steps,
                              threads, out);
  }
  return {held, evaluated};
}

}  // namespace

void bind_target(py::module_& module) {
  py::class_<PackedRows, std::shared_ptr<PackedRows>>(module, "PackedRows")
      .def(py::init([](const Array& x, const Array& y, const std::optional<Array>& offset,
                       Index categories) {
             const Strided view = rows_of(x, 1).x;
             return std::make_shared<PackedRows>(view, column_of(y, view.rows),
                                                 column_of(offset, view.rows, 0), categories);
           }),
           "x"_a, "y"_a, "offset"_a, "categories"_a);

  py::class_<Target, Objective, std::shared_ptr<Target>>(module, "Target")
      .def(py::init(&make_target))
      .def("log_densities", log_densities, "points"_a, "threads"_a)
      .def("hamiltonian_chains", hamiltonian_chains, "positions"_a, "root"_a, "noise"_a,
           "threads"_a);

  py::class_<Squeeze>(module.def_submodule("squeeze"), "Squeeze")
      .def(py::init(&make_squeeze))
      .def("bracket", squeezed_bounds)
      .def("chain", squeezed_chain);

  module.def("independence_chain", [](double current, const Dense& log_weights,
                                      const Dense& log_uniforms) {
    require(log_weights.size() == log_uniforms.size(), "each proposal needs a uniform number");
    py::array_t<Index> held(log_weights.size());
    independence_chain(current, log_weights.data(), log_uniforms.data(), held.size(),
                       held.mutable_data());
    return held;
  });
}

}  // namespace ogive::bindings
