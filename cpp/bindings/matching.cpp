#include "passes/matching.hpp"

#include "bindings/arrays.hpp"

namespace ogive::bindings {

using namespace pybind11::literals;

void bind_matching(py::module_& module) {
  constexpr int contiguous = py::array::c_style | py::array::forcecast;
  using Values = py::array_t<double, contiguous>;
  using Ranks = py::array_t<std::int64_t, contiguous>;
  module.def(
      "match_in_turn",
      [](const Values& units, const Values& pool, const Ranks& rank, Index neighbours, double reach,
         bool replace) {
        require(rank.size() == pool.size(), "there must be a rank for each member of the pool");
        require(neighbours >= 1 && neighbours <= pool.size(), "the pool is too small");
        py::array_t<std::int64_t> result({Index{units.size()}, neighbours});
        const auto view = [](const auto& array) {
          return std::span(array.data(), static_cast<std::size_t>(array.size()));
        };
        std::int64_t* const out = result.mutable_data();
        {
          const py::gil_scoped_release released;
          match_in_turn(view(units), view(pool), view(rank), {neighbours, reach, replace}, out);
        }
        return result;
      },
      "units"_a, "pool"_a, "rank"_a, "neighbours"_a, "reach"_a, "replace"_a);
}

}  // namespace ogive::bindings
