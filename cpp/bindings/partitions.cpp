// What a fit to partitioned data needs of the core: an objective whose pass is made in Python, and
// the sums by which a change in the data is noticed.
#include <array>
#include <cmath>

#include "bindings/arrays.hpp"

namespace ogive::bindings {
namespace {

using namespace pybind11::literals;

// Takes its sizes and its metric from the same objective on a sample that has `share` of the
// weight.
class SummedObjective final : public Objective {
 public:
  SummedObjective(const Objective& sample, double share, Index rows, py::function pass)
      : pass_(keep_alive(std::move(pass))) {
    require(share > 0 && rows > 0, "the sample and the data must have rows");
    traits_ = sample.traits();
    traits_.rows = rows;
    // Beside the reading of the rows the information is free, so no step does without it.
    traits_.information_cost = 0;
    traits_.metric.gram /= share;
    traits_.metric.floor /= share;
  }

  Sums evaluate(const Vector& coef, const Vector& shape, Request request) const override {
    constexpr const char* kCurvatures[] = {"none", "expected", "observed"};
    const py::gil_scoped_acquire gil;
    const py::tuple found =
        (*pass_)(Vector(coef), Vector(shape), kCurvatures[static_cast<int>(request.curvature)],
                 request.with_shape);
    Sums sums{found[0].cast<double>(), found[1].cast<Vector>(), found[2].cast<Matrix>()};
    const Index size = traits_.coefficients + (request.with_shape ? traits_.shapes : 0);
    const Index order = request.curvature == Curvature::none ? 0 : size;
    require(sums.score.size() == size && sums.information.rows() == order &&
                sums.information.cols() == order,
            "the sums of a pass have the wrong size");
    return sums;
  }

 private:
  std::shared_ptr<py::function> pass_;
};

using Contiguous = py::array_t<double, py::array::c_style | py::array::forcecast |
                                           int{py::detail::npy_api::NPY_ARRAY_ALIGNED_}>;

// How many values are not finite; and with those as zero, the sums of x, x^2 and x * partner.
std::array<double, 4> fingerprint(const Contiguous& values, const Contiguous& partners) {
  require(values.ndim() == 1 && partners.size() == values.size(), "there must be one value a row");
  const double *const x = values.data(), *const partner = partners.data();
  const Index count = values.size();
  const py::gil_scoped_release released;
  using Lanes = Eigen::Array<double, 8, 1>;
  Lanes total = Lanes::Zero(), squares = total, products = total;
  Index done = 0;
  for (; done + 8 <= count; done += 8) {
    const Lanes some = Eigen::Map<const Lanes>(x + done);
    total += some;
    squares += some * some;
    products += some * Eigen::Map<const Lanes>(partner + done);
  }
  std::array<double, 4> sums{0, total.sum(), squares.sum(), products.sum()};
  if (!std::isfinite(sums[1] + sums[3])) sums = {}, done = 0;
  for (Index i = done; i < count; ++i) {
    const bool finite = std::isfinite(x[i]);
    const double value = finite ? x[i] : 0;
    sums[0] += !finite;
    sums[1] += value;
    sums[2] += value * value;
    sums[3] += std::isfinite(partner[i]) ? value * partner[i] : 0;
  }
  return sums;
}

}  // namespace

void bind_partitions(py::module_& module) {
  py::class_<SummedObjective, Objective, std::shared_ptr<SummedObjective>>(module,
                                                                           "SummedObjective")
      .def(py::init<const Objective&, double, Index, py::function>(), "sample"_a, "share"_a,
           "rows"_a, "sums"_a);
  module.def("fingerprint", fingerprint, "values"_a, "partners"_a);
}

}  // namespace ogive::bindings
