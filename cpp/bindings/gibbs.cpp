#include "samplers/gibbs.hpp"

#include "bindings/arrays.hpp"
#include "passes/parallel.hpp"

namespace ogive::bindings {
namespace {

using Seeds = std::vector<std::array<std::uint64_t, 4>>;

struct GibbsChains {
  std::unique_ptr<const gibbs::Model> model;
  std::vector<gibbs::Chain> chains;

  void run(Index sweeps, int threads, double* out) {
    const Index length = sweeps * model->target->traits().coefficients;
    run_tasks(std::ssize(chains), threads, [&]() -> Worker {
      return [&](Index k) { chains[k].run(sweeps, out ? out + k * length : nullptr); };
    });
  }
};

gibbs::Augmentation augmentation_named(const std::string& name) {
  using enum gibbs::Augmentation;
  if (name == "student") return student;
  if (name == "kolmogorov") return kolmogorov;
  if (name == "polya_gamma") return gibbs::Augmentation::polya_gamma;
  require(name == "general", "no such augmentation");
  return general;
}

GibbsChains make_gibbs_chains(std::shared_ptr<Target> target, const Array& x, const Array& y,
                              const std::optional<Array>& trials,
                              const std::optional<Array>& offset, const std::string& name,
                              double inverse_df, const Vector& gap_centre, const Matrix& gap_slopes,
                              const Matrix& gap_root, const Matrix& gap_whiten,
                              const Matrix& shape_moves, int grid_intervals, const Matrix& starts,
                              const Seeds& seeds) {
  const Strided view = rows_of(x, 1).x;
  const gibbs::Augmentation augmentation = augmentation_named(name);
  const Index size = target->traits().coefficients, gaps = target->spec().gaps.mean.size();
  const Index free = size - view.columns - gaps;
  const auto is = [](const Matrix& matrix, Index rows, Index columns) {
    return matrix.rows() == rows && matrix.cols() == columns;
  };
  require(view.columns == target->spec().coefficients.mean.size() && gap_centre.size() == gaps &&
              is(gap_slopes, gaps, view.columns) && is(gap_root, gaps, gaps) &&
              is(gap_whiten, gaps, gaps) && is(shape_moves, size, free) &&
              is(starts, std::ssize(seeds), size) && starts.allFinite() &&
              (grid_intervals == 0 || (grid_intervals > 0 && free == 1)),
          "the sizes do not agree");
  const Column outcome = column_of(y, view.rows);
  double last = 0;
  for (Index i = 0; i < view.rows && augmentation != gibbs::Augmentation::polya_gamma; ++i) {
    const double category = outcome.data[i * outcome.stride];
    require(last <= category && category <= static_cast<double>(gaps + 1),
            "the categories must be in range and in order");
    last = category;
  }
  GibbsChains made;
  made.model.reset(new gibbs::Model{
      std::move(target),
      {view, outcome, column_of(trials, view.rows, 1), column_of(offset, view.rows, 0)},
      augmentation,
      inverse_df,
      {gap_centre, gap_slopes, gap_root, gap_whiten, shape_moves, grid_intervals}});
  made.chains.reserve(seeds.size());
  for (Index k = 0; k < starts.rows(); ++k)
    made.chains.emplace_back(*made.model, seeds[k], starts.row(k));
  return made;
}

}  // namespace

void bind_gibbs(py::module_& module) {
  py::class_<GibbsChains>(module, "Chains")
      .def(py::init(&make_gibbs_chains))
      .def(
          "warm_up",
          [](GibbsChains& self, Index sweeps, int threads) { self.run(sweeps, threads, nullptr); },
          WithoutGil())
      .def("advance",
           [](GibbsChains& self, Index sweeps, int threads) {
             const Index chains = std::ssize(self.chains);
             const Index size = self.model->target->traits().coefficients;
             return filled(chains * sweeps * size,
                           [&](double* out) { self.run(sweeps, threads, out); })
                 .reshape({chains, sweeps, size});
           })
      .def("tallies", [](const GibbsChains& self) {
        Matrix tallies = Matrix::Zero(2, 3);
        for (const gibbs::Chain& chain : self.chains) {
          Index j = 0;
          for (const auto& step : {chain.coefficient_step, chain.gap_step, chain.shape_step})
            tallies(0, j) += step.accepted, tallies(1, j++) += step.proposed;
        }
        return tallies;
      });
}

}  // namespace ogive::bindings
