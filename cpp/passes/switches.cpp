#include "passes/switches.hpp"

namespace ogive {

Sums switch_sums(const Rows& design, const Column& eta, const Column& weights,
                 const std::vector<Switch>& switches, const Link& link, const Vector& shape) {
  Rows rows = design;
  link.adapt(rows);
  const ShapedLink shaped(link, shape, false);
  const Index count = std::ssize(switches), width = 3 + rows.columns();
  const double cost = static_cast<double>(count) * link.row_cost(false);
  return rows.sum({0, Vector::Zero(count * width), {}}, cost, [&]() -> Rows::Adder {
    auto scratch = std::make_shared<Scratch>(rows.block_rows, 2 * kLinkColumnCount + 4);
    const LinkColumns own = take_link_columns(*scratch), other = take_link_columns(*scratch);
    return [&, scratch, own, other, spare = scratch->take(4)](const Block& block, Sums& sums) {
      using View = Eigen::Map<Eigen::ArrayXd, Eigen::Aligned16>;
      const auto view = [&](double* data) { return View(data, block.panel.rows); };
      const auto column = [&](int k) { return view(spare + k * scratch->stride()); };
      View at = column(0), weight = column(1), sign = column(2), work = column(3);
      block.gather(eta, at.data());
      block.gather(weights, weight.data());
      shaped.evaluate(kMean, at.data(), block.panel.rows, own);
      for (Index k = 0; k < count; ++k) {
        double* const out = sums.score.data() + k * width;
        block.gather(switches[k].value, sign.data());
        sums.loglik += (sign * (1 - sign)).abs().sum();
        sign = 1 - 2 * sign;
        work = at + switches[k].coef * sign;
        shaped.evaluate(kMean, work.data(), block.panel.rows, other);
        sign *= weight;
        work = sign * (view(other.density) - view(own.density));
        out[0] += (sign * (view(other.cdf) - view(own.cdf))).sum();
        out[1] += (weight * view(other.density)).sum();
        out[2] += work.sum();
        block.cross(work.data(), out + 3);
      }
    };
  });
}

}  // namespace ogive
