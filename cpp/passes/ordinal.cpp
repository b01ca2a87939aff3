#include "passes/ordinal.hpp"

#include <algorithm>
#include <cmath>

#include "passes/sparse.hpp"

namespace ogive {

// A row depends on the parameters through its two thresholds, its predictor, its log scale and the
// link's shape. Derivatives are taken in the two thresholds; since the predictor lowers both alike,
// each derivative in it is minus their sum.
class OrdinalLikelihood::Workspace {
 public:
  Workspace(const OrdinalLikelihood& model, const ShapedLink& shaped, const Vector& coef,
            Request request)
      : model_(model),
        shaped_(shaped),
        coef_(coef),
        cuts_(model.thresholds()),
        nominal_(model.rows_.prefix_columns()),
        first_location_(cuts_ * nominal_),
        first_scale_(coef.size() - model.scale_.columns),
        shapes_(request.with_shape ? model.link_.shapes() : 0),
        with_information_(request.curvature != Curvature::none),
        scratch_(model.rows_.block_rows, 2 * kLinkColumnCount + 24 + cuts_ + model.scale_.columns) {
  }

  void add(const Block& block, Sums& sums) {
    block_ = &block;
    location_ = block;
    location_.panel.data += nominal_ * block.panel.stride;
    location_.panel.columns -= static_cast<int>(nominal_);
    scale_ = block;
    scale_.panel.data = scale_columns_;
    scale_.panel.columns = static_cast<int>(model_.scale_.columns);
    scale_.upcoming = {};
    scale_.sparse = nullptr;
    kernels().pack(model_.scale_, block.first, block.count, scale_.panel);
    locate();
    sums.loglik += differentiate();

    add_to_all(score_upper_, score_lower_, score_scale_, sums.score.data());
    for (int m = 0; m < shapes_; ++m) add_shape(m, sums);
    if (with_information_) add_information(sums.information);
  }

 private:
  double nominal(Index column, int row) const {
    return block_->panel.data[column * block_->panel.stride + row];
  }
  Index category(int row) const { return static_cast<Index>(y_[row]); }
  bool scaled() const { return model_.scale_.columns > 0; }

  // The ends of each row's interval, on the link's scale. An infinite end is left at zero.
  void locate() {
    const Block& block = *block_;
    block.gather(model_.data_.y, y_);
    block.gather(model_.data_.weight, weight_);
    block.gather(model_.data_.offset, eta_);
    location_.multiply(coef_.data() + first_location_, eta_);
    block.gather({nullptr, 1, scaled() ? 0.0 : 1.0}, shrink_);
    if (scaled()) {
      scale_.multiply(coef_.data() + first_scale_, shrink_);
      for (int i = 0; i < block.count; ++i) shrink_[i] = std::exp(-shrink_[i]);
    }
    for (int i = 0; i < block.panel.rows; ++i) {
      const auto end = [&](Index cut) {
        if (cut < 0 || cut >= cuts_) return 0.0;
        double threshold = 0;
        for (Index c = 0; c < nominal_; ++c) threshold += nominal(c, i) * coef_[c * cuts_ + cut];
        return (threshold - eta_[i]) * shrink_[i];
      };
      // A category outside the range would index outside the sums.
      if (!(y_[i] >= 0 && y_[i] <= static_cast<double>(cuts_)))
        throw std::invalid_argument("a category is out of range");
      upper_[i] = end(category(i));
      lower_[i] = end(category(i) - 1);
    }
  }

  double differentiate() {
    const int rows = block_->panel.rows;
    shaped_.evaluate(shapes_ > 0 ? kWithShape : kTails, upper_, rows, at_upper_);
    shaped_.evaluate(shapes_ > 0 ? kWithShape : kTails, lower_, rows, at_lower_);
    kernels().interval(at_upper_, at_lower_, y_, static_cast<double>(cuts_), rows, interval_);
    double loglik = 0;
    for (int i = 0; i < rows; ++i) {
      if (weight_[i] > 0) {
        loglik += weight_[i] * interval_.log_probability[i];
      } else {
        interval_.upper_rate[i] = interval_.lower_rate[i] = 0;
      }
      const double a = weight_[i] * interval_.upper_rate[i],
                   b = weight_[i] * interval_.lower_rate[i];
      score_upper_[i] = shrink_[i] * a;
      score_lower_[i] = -shrink_[i] * b;
      score_scale_[i] = lower_[i] * b - upper_[i] * a;
    }
    return loglik;
  }

  // Carries derivatives in each row's thresholds and log scale to the coefficients.
  void add_to_all(const double* in_upper, const double* in_lower, const double* in_scale,
                  double* out) {
    for (int i = 0; i < block_->count; ++i) {
      const Index cut = category(i);
      for (Index c = 0; c < nominal_; ++c) {
        if (cut < cuts_) out[c * cuts_ + cut] += nominal(c, i) * in_upper[i];
        if (cut > 0) out[c * cuts_ + cut - 1] += nominal(c, i) * in_lower[i];
      }
    }
    for (int i = 0; i < block_->panel.rows; ++i) spare_[i] = -(in_upper[i] + in_lower[i]);
    location_.cross(spare_, out + first_location_);
    if (scaled()) scale_.cross(in_scale, out + first_scale_);
  }

  // Adds a row of the lower triangle, from the mixed derivatives.
  void add_row(Index row, Matrix& information) {
    line_.setZero(coef_.size());
    add_to_all(mixed_upper_, mixed_lower_, mixed_scale_, line_.data());
    const Index length = std::min(row + 1, coef_.size());
    later_row(*block_, row, information).head(length) += line_.head(length);
  }

  void add_shape(int m, Sums& sums) {
    const Index row = coef_.size() + m;
    const auto shape_score = [&](int k, int i) {
      return interval_.upper_rate[i] * at_upper_.shift[k][i] -
             interval_.lower_rate[i] * at_lower_.shift[k][i];
    };
    for (int i = 0; i < block_->panel.rows; ++i) {
      const double a = weight_[i] * interval_.upper_rate[i],
                   b = weight_[i] * interval_.lower_rate[i];
      const double score = shape_score(m, i);
      sums.score[row] += weight_[i] * score;
      if (!with_information_) continue;
      const double with_a = a * (score - at_upper_.tilt[m][i]),
                   with_b = b * (at_lower_.tilt[m][i] - score);
      mixed_upper_[i] = shrink_[i] * with_a;
      mixed_lower_[i] = shrink_[i] * with_b;
      mixed_scale_[i] = -(upper_[i] * with_a + lower_[i] * with_b);
      for (int k = 0; k <= m; ++k) {
        later_row(*block_, row, sums.information)[coef_.size() + k] +=
            weight_[i] * score * shape_score(k, i) - a * at_upper_.second[m + k][i] +
            b * at_lower_.second[m + k][i];
      }
    }
    if (with_information_) add_row(row, sums.information);
  }

  void add_information(Matrix& information) {
    const int rows = block_->panel.rows;
    for (int i = 0; i < rows; ++i) {
      const double a = interval_.upper_rate[i], b = interval_.lower_rate[i], w = weight_[i];
      upper_upper_[i] = w * a * (a - at_upper_.bend[i]);
      lower_lower_[i] = w * b * (b + at_lower_.bend[i]);
      upper_lower_[i] = -w * a * b;
      // Summed from the three above, this would cancel in a narrow category.
      spare_[i] = w * shrink_[i] * shrink_[i] *
                  ((a - b) * (a - b) - a * at_upper_.bend[i] + b * at_lower_.bend[i]);
    }
    location_.gram(spare_, information, first_location_, first_location_);
    for (Index c = 0; c < nominal_; ++c) add_thresholds(c, information);
    for (Index c = 0; c < model_.scale_.columns; ++c) {
      for (int i = 0; i < rows; ++i) {
        const double z = scale_columns_[c * scale_.panel.stride + i];
        const double with_a = upper_upper_[i] * upper_[i] + upper_lower_[i] * lower_[i];
        const double with_b = upper_lower_[i] * upper_[i] + lower_lower_[i] * lower_[i];
        mixed_upper_[i] = z * (score_upper_[i] - shrink_[i] * with_a);
        mixed_lower_[i] = z * (score_lower_[i] - shrink_[i] * with_b);
        mixed_scale_[i] = z * (upper_[i] * with_a + lower_[i] * with_b + score_scale_[i]);
      }
      add_row(first_scale_ + c, information);
    }
  }

  // The columns of the lower triangle that belong to the thresholds of one column of the prefix.
  void add_thresholds(Index c, Matrix& information) {
    const Index stride = scratch_.stride();
    std::fill_n(by_cut_, cuts_ * stride, 0.0);
    for (int i = 0; i < block_->count; ++i) {
      const Index cut = category(i), own = c * cuts_ + cut;
      const double factor = nominal(c, i) * shrink_[i] * shrink_[i];
      const double uu = factor * upper_upper_[i], ul = factor * upper_lower_[i],
                   ll = factor * lower_lower_[i];
      if (cut < cuts_) by_cut_[cut * stride + i] = -(uu + ul);
      if (cut > 0) by_cut_[(cut - 1) * stride + i] = -(ul + ll);
      for (Index d = c; d < nominal_; ++d) {
        const Index other = d * cuts_ + cut;
        const double value = nominal(d, i);
        if (cut < cuts_) information(other, own) += value * uu;
        if (cut > 0) information(other - 1, own - 1) += value * ll;
        if (cut == 0 || cut == cuts_) continue;
        information(other, own - 1) += value * ul;
        if (d > c) information(other - 1, own) += value * ul;
      }
    }
    for (Index cut = 0; cut < cuts_; ++cut) {
      location_.cross(by_cut_ + cut * stride,
                      information.col(c * cuts_ + cut).data() + first_location_);
    }
  }

  const OrdinalLikelihood& model_;
  const ShapedLink& shaped_;
  const Vector& coef_;
  const Index cuts_, nominal_, first_location_, first_scale_;
  const int shapes_;
  const bool with_information_;
  const Block* block_ = nullptr;
  Block location_{}, scale_{};
  Vector line_;

  Scratch scratch_;
  double* take() { return scratch_.take(); }
  double *y_ = take(), *weight_ = take(), *eta_ = take(), *spare_ = take();
  double *shrink_ = take(), *upper_ = take(), *lower_ = take();
  double *score_upper_ = take(), *score_lower_ = take(), *score_scale_ = take();
  double *upper_upper_ = take(), *upper_lower_ = take(), *lower_lower_ = take();
  double *mixed_upper_ = take(), *mixed_lower_ = take(), *mixed_scale_ = take();
  const IntervalColumns interval_{take(), take(), take()};
  const LinkColumns at_upper_ = take_link_columns(scratch_),
                    at_lower_ = take_link_columns(scratch_);
  double* by_cut_ = scratch_.take(cuts_);
  double* scale_columns_ = scratch_.take(model_.scale_.columns);
};

OrdinalLikelihood::OrdinalLikelihood(Rows rows, RowData data, Strided scale,
                                     Vector first_thresholds, Link link)
    : RowObjective(std::move(rows), std::move(data)),
      scale_(scale),
      first_thresholds_(std::move(first_thresholds)),
      link_(std::move(link)) {
  link_.adapt(rows_);
  traits_.shapes = link_.shapes();
  traits_.canonical = true;
  measure();
}

Index OrdinalLikelihood::coefficients() const {
  return rows_.columns() + (thresholds() - 1) * rows_.prefix_columns() + scale_.columns;
}

Rows OrdinalLikelihood::scale_rows() const {
  Rows rows = rows_;
  rows.x = scale_, rows.prefix = {}, rows.basis = nullptr, rows.sparse = nullptr;
  return rows;
}

Vector OrdinalLikelihood::begin(const Sums& working) {
  const Matrix& gram = working.information;
  const Index cuts = thresholds(), nominal = rows_.prefix_columns(),
              location = gram.rows() - nominal;
  Matrix metric = Matrix::Zero(coefficients(), coefficients());
  for (Index c = 0; c < nominal; ++c) {
    for (Index d = 0; d < nominal; ++d) {
      for (Index cut = 0; cut < cuts; ++cut) metric(c * cuts + cut, d * cuts + cut) = gram(c, d);
    }
  }
  metric.block(cuts * nominal, cuts * nominal, location, location) =
      gram.bottomRightCorner(location, location);
  metric.bottomRightCorner(scale_.columns, scale_.columns) =
      weighted_products(scale_rows(), std::nullopt, data_.weight).information;
  traits_.metric = {metric, working.loglik};

  // The first column is the intercept, which a basis can only have rescaled.
  Vector coef = Vector::Zero(coefficients());
  coef.head(cuts) = first_thresholds_ / (rows_.basis ? (*rows_.basis)(0, 0) : 1.0);
  return coef;
}

Sums OrdinalLikelihood::evaluate(const Vector& coef, const Vector& shape, Request request) const {
  const bool with_shape = request.with_shape && link_.shapes() > 0;
  const ShapedLink shaped(link_, shape, with_shape);
  const double cost = 40 + 2 * link_.row_cost(with_shape) +
                      (request.curvature == Curvature::none ? 0 : rows_.gram_cost());
  const Index nominal = rows_.prefix_columns();
  const auto make_adder = [&]() -> Rows::Adder {
    return [work = std::make_shared<Workspace>(*this, shaped, coef, request)](
               const Block& block, Sums& sums) { work->add(block, sums); };
  };
  return rows_.sum(zero_sums(request), cost, make_adder, {thresholds() * nominal, nominal});
}

void interval_probabilities(const Link& link, const Vector& shape,
                            const Strided& upper_lower_category, int threads,
                            const IntervalColumns& out) {
  const ShapedLink shaped(link, shape, false);
  Rows rows;
  rows.x = upper_lower_category, rows.threads = threads;
  link.adapt(rows);
  rows.visit(2 * link.row_cost(false), [&]() -> Rows::Visitor {
    auto scratch = std::make_shared<Scratch>(rows.block_rows, 2 * kLinkColumnCount + 3);
    const LinkColumns upper = take_link_columns(*scratch), lower = take_link_columns(*scratch);
    const IntervalColumns part{scratch->take(), scratch->take(), scratch->take()};
    return [&, scratch, upper, lower, part](const Block& block) {
      const Panel& ends = block.panel;
      shaped.evaluate(kTails, ends.data, ends.rows, upper);
      shaped.evaluate(kTails, ends.data + ends.stride, ends.rows, lower);
      kernels().interval(upper, lower, ends.data + 2 * ends.stride, 2, ends.rows, part);
      std::copy_n(part.log_probability, block.count, out.log_probability + block.first);
      std::copy_n(part.upper_rate, block.count, out.upper_rate + block.first);
      std::copy_n(part.lower_rate, block.count, out.lower_rate + block.first);
    };
  });
}

}  // namespace ogive
