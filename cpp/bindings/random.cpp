#include <algorithm>

#include "bindings/arrays.hpp"
#include "passes/link.hpp"
#include "passes/parallel.hpp"
#include "random/kolmogorov.hpp"
#include "random/polya_gamma.hpp"
#include "random/truncated.hpp"

namespace ogive::bindings {
namespace {

using namespace pybind11::literals;
using GeneratorState = std::array<std::uint64_t, 4>;

constexpr int kVariateBlock = 4096;

double value_at(const Column& column, Index row) { return column.data[row * column.stride]; }

// Fills an array block by block, with `fill(generator, first, rows, out)`.
template <class Fill>
py::array_t<double> variate_blocks(const GeneratorState& state, Index count, Fill fill) {
  return filled(count, [&](double* out) {
    Generator generator(state);
    for (Index first = 0; first < count; first += kVariateBlock) {
      beat_if_due();
      const int rows = static_cast<int>(std::min<Index>(kVariateBlock, count - first));
      fill(generator, first, rows, out + first);
    }
  });
}

// One `draw(generator, parameters...)` for each row of the columns.
template <class Draw, class... Columns>
py::array_t<double> variates(const GeneratorState& state, Index count, Draw draw,
                             Columns... columns) {
  return variate_blocks(state, count,
                        [&](Generator& generator, Index first, int rows, double* out) {
                          for (int i = 0; i < rows; ++i)
                            out[i] = draw(generator, value_at(columns, first + i)...);
                        });
}

// `draw(generator, lower, upper, rows, out)` on contiguous blocks of the limits.
template <class Draw>
py::array_t<double> variates_between(const GeneratorState& state, const Array& lower,
                                     const Array& upper, Draw draw) {
  const Index count = lower.size();
  const Column lows = column_of(lower, count), highs = column_of(upper, count);
  std::vector<double> high(std::min<Index>(count, kVariateBlock));
  return variate_blocks(
      state, count, [&](Generator& generator, Index first, int rows, double* out) {
        for (int i = 0; i < rows; ++i) {
          out[i] = value_at(lows, first + i), high[i] = value_at(highs, first + i);
        }
        draw(generator, out, high.data(), rows, out);
      });
}

template <class Draw>
void def_plain_variate(py::module_& module, const char* name, Draw draw) {
  module.def(
      name,
      [draw](const GeneratorState& state, Index count) { return variates(state, count, draw); },
      "state"_a, "count"_a);
}

// Defines name(state, parameters...), each parameter having one value a draw.
template <class... Arrays, class Draw>
void def_variate(py::module_& module, const char* name, Draw draw) {
  module.def(name, [draw](const GeneratorState& state, const Array& first, const Arrays&... rest) {
    const Index count = first.size();
    return variates(state, count, draw, column_of(first, count), column_of(rest, count)...);
  });
}

}  // namespace

void bind_random(py::module_& module) {
  module.attr("LARGEST_POLYA_GAMMA_SHAPE") = kLargestPolyaGammaShape;
  def_plain_variate(module, "uniform", [](Generator& g) { return g.uniform(); });
  def_plain_variate(module, "normal", [](Generator& g) { return g.normal(); });
  def_plain_variate(module, "exponential", [](Generator& g) { return g.exponential(); });
  def_plain_variate(module, "kolmogorov", [](Generator& g) { return kolmogorov(g); });
  def_variate(module, "gamma", [](Generator& g, double shape) { return g.gamma(shape); });
  def_variate(module, "logistic_variance", logistic_variance);
  def_variate<Array>(module, "polya_gamma", [](Generator& g, double shape, double tilt) {
    if (shape > 256) beat_if_due();
    return polya_gamma(g, shape, tilt);
  });
  def_variate<Array, Array, Array>(
      module, "truncated_normal",
      [](Generator& g, double lower, double upper, double mean, double sd) {
        return normal_between(g, lower, upper, mean, sd);
      });
  module.def("normals_above", [](const GeneratorState& state, const Array& lower) {
    return variates_between(state, lower, lower,
                            [](Generator& g, const double* low, const double*, int rows,
                               double* out) { normals_above(g, low, rows, out); });
  });
  module.def("normals_between",
             [](const GeneratorState& state, const Array& lower, const Array& upper) {
               return variates_between(state, lower, upper, normals_between);
             });
  module.def("link_between", [](const GeneratorState& state, const Array& lower, const Array& upper,
                                const Link& link, const Vector& shape) {
    require(link.is_distribution(), "the link must be a distribution function");
    const ShapedLink shaped(link, shape, false);
    return variates_between(state, lower, upper,
                            [&](Generator& g, const double* low, const double* high, int rows,
                                double* out) { link_between(g, shaped, low, high, rows, out); });
  });
}

}  // namespace ogive::bindings
