#include "bindings/arrays.hpp"
#include "estimators/klein_spady.hpp"
#include "estimators/max_score.hpp"

namespace ogive::bindings {
namespace semiparametric {

using Packed = py::array_t<double, int{py::array::c_style} | int{py::array::forcecast} |
                                       int{py::detail::npy_api::NPY_ARRAY_ALIGNED_}>;
using State = std::array<std::uint64_t, 4>;

std::span<const double> values_of(const Packed& array, Index count) {
  require(array.ndim() == 1 && array.size() == count, "there must be one value a row");
  return {array.data(), static_cast<std::size_t>(count)};
}

ScoredRows scored_rows(const Packed& z, const Packed& gains, int starts) {
  require(z.ndim() == 2 && z.shape(1) >= 2, "the design must have at least two columns");
  require(starts >= 1, "there must be at least one start");
  const auto values = values_of(gains, z.shape(0));
  return {z.data(), values.data(), values.size(), static_cast<std::size_t>(z.shape(1))};
}

// The transform of each row of `charges`: all the values, then all the slopes.
py::object kernel_sums(const Packed& points, const Packed& charges, int threads) {
  require(charges.ndim() == 2, "the charges must be a matrix");
  const Index series = charges.shape(0), count = charges.shape(1);
  const auto places = values_of(points, count);
  const double* const in = charges.data();
  const auto fill = [&](double* out) {
    const GaussTransform transform(places);
    std::vector<Twin> twins(count);
    std::vector<GaussTransform::Sum> sums(count);
    for (Index first = 0; first < series; first += 2) {
      const Index a = first * count, b = std::min(first + 1, series - 1) * count;
      for (Index i = 0; i < count; ++i) twins[i] = Twin{in[a + i], in[b + i]};
      transform.apply(twins, sums, threads);
      double* const slopes = out + series * count;
      for (Index i = 0; i < count; ++i) {
        out[a + i] = sums[i].value[0], out[b + i] = sums[i].value[1];
        slopes[a + i] = sums[i].slope[0], slopes[b + i] = sums[i].slope[1];
      }
    }
  };
  return filled(2 * series * count, fill).attr("reshape")(2, series, count);
}

}  // namespace semiparametric

void bind_semiparametric(py::module_& module) {
  using semiparametric::Packed, semiparametric::State;
  using semiparametric::scored_rows, semiparametric::values_of;
  module.def("kernel_sums", semiparametric::kernel_sums);
  py::class_<KernelLikelihood>(module, "KernelLikelihood")
      .def(py::init([](const Packed& y, const Packed& weights, const Packed& counted, double events,
                       double others, int threads) {
        const Index count = y.size();
        return KernelLikelihood(values_of(y, count), values_of(weights, count),
                                values_of(counted, count), Twin{events, others}, threads);
      }))
      .def("evaluate", [](KernelLikelihood& likelihood, const Packed& index) {
        const auto values = values_of(index, likelihood.size());
        double loglik = 0;
        const auto slopes =
            filled(index.size(), [&](double* out) { loglik = likelihood.evaluate(values, out); });
        return py::make_tuple(loglik, slopes);
      });
  module.def("best_direction",
             [](const Packed& z, const Packed& gains, int starts, const State& state, int threads) {
               const ScoredRows rows = scored_rows(z, gains, starts);
               Generator random(state);
               return filled(rows.width, [&](double* out) {
                 best_direction(rows, starts, random, threads, out);
               });
             });
  module.def("subsample_directions",
             [](const Packed& z, const Packed& gains, std::size_t size, std::size_t count,
                int starts, const State& state, int threads) -> py::object {
               const ScoredRows rows = scored_rows(z, gains, starts);
               require(size <= rows.count, "a subsample cannot exceed the sample");
               Generator random(state);
               const auto fill = [&](double* out) {
                 subsample_directions(rows, size, count, starts, random, threads, out);
               };
               return filled(count * rows.width, fill).attr("reshape")(count, rows.width);
             });
}

}  // namespace ogive::bindings
