#include "samplers/target.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "passes/parallel.hpp"

namespace ogive {

PackedRows::PackedRows(const Strided& x, const Column& y, const Column& offset, Index categories)
    : categories_(categories) {
  const auto category_of = [&](Index row) { return static_cast<Index>(y.data[row * y.stride]); };
  std::vector<Index> firsts;
  for (Index row = 0; row < x.rows; ++row) {
    if (category_of(row) < 0 || category_of(row) >= categories)
      throw std::invalid_argument("a category is out of range");
    if (row == 0 || row - firsts.back() == kRows || category_of(row) != category_of(row - 1))
      firsts.push_back(row);
  }
  storage_ = std::make_unique<Scratch>(kRows, std::ssize(firsts) * (x.columns + 1));
  firsts.push_back(x.rows);
  for (std::size_t k = 0; k + 1 < firsts.size(); ++k) {
    Block block{};
    block.first = firsts[k];
    block.count = static_cast<int>(firsts[k + 1] - firsts[k]);
    block.panel = {storage_->take(x.columns), storage_->stride(),
                   (block.count + kLanes - 1) / kLanes * kLanes, static_cast<int>(x.columns)};
    kernels().pack(x, block.first, block.count, block.panel);
    runs_.push_back({block.panel, offset.data ? storage_->take() : nullptr, block.count,
                     category_of(block.first)});
    if (offset.data) block.gather(offset, runs_.back().offset);
  }
}

PackedRows::Workspace::Workspace()
    : scratch(kRows, 2 * kLinkColumnCount + 1),
      at(scratch.take()),
      upper(take_link_columns(scratch)),
      lower(take_link_columns(scratch)) {}

double PackedRows::loglik(const ShapedLink& link, const double* coef, const double* cutpoints,
                          Workspace& work) const {
  double total = 0;
  for (const Run& run : runs_) {
    const int rows = run.panel.rows;
    const bool has_upper = run.category + 1 < categories_, has_lower = run.category > 0;
    const double end = cutpoints[has_upper ? run.category : run.category - 1];
    kernels().fill(end, rows, rows, work.at);
    for (int i = 0; run.offset && i < rows; ++i) work.at[i] += run.offset[i];
    kernels().multiply(run.panel, coef, work.at);
    link.evaluate(kProbabilities, work.at, rows, work.upper);
    double* const probability = has_upper ? work.upper.cdf : work.upper.sf;
    if (has_upper && has_lower) {
      const double gap = end - cutpoints[run.category - 1];
      for (int i = 0; i < rows; i += 2) work.at[i] -= gap, work.at[i + 1] -= gap;
      link.evaluate(kProbabilities, work.at, rows, work.lower);
      kernels().subtract_tails(work.upper, work.lower, rows, probability);
    }
    std::fill(probability + run.count, probability + rows, 1.0);
    total += kernels().log_product(probability, rows);
  }
  return total;
}

Sums PackedRows::binary_sums(const ShapedLink& link, const Vector& coef) const {
  Workspace work;
  Sums sums{0, Vector::Zero(coef.size()), {}};
  for (const Run& run : runs_) {
    const int rows = run.panel.rows;
    for (int i = 0; i < rows; ++i) work.at[i] = run.offset ? run.offset[i] : 0;
    kernels().multiply(run.panel, coef.data(), work.at);
    link.evaluate(kTails, work.at, rows, work.upper);
    const bool lower = run.category == 0;
    for (int i = 0; i < run.count; ++i) {
      sums.loglik += lower ? work.upper.log_cdf[i] : work.upper.log_sf[i];
      work.at[i] = lower ? work.upper.cdf_rate[i] : -work.upper.sf_rate[i];
    }
    kernels().cross(run.panel, work.at, sums.score.data());
  }
  return sums;
}

Vector cutpoints_of(const Vector& log_gaps) {
  Vector cutpoints = Vector::Zero(log_gaps.size() + 1);
  for (Index m = 0; m < log_gaps.size(); ++m)
    cutpoints[m + 1] = cutpoints[m] + std::exp(log_gaps[m]);
  return cutpoints;
}

// The working parameters at u.
struct Target::Point {
  Vector coef, gaps, shape;
  Vector cutpoints;  // the first is zero
  Vector place;      // of each free shape parameter in its range, from 0 to 1
  double scale, log_jacobian;
};

Target::Target(SharedObjective likelihood, std::shared_ptr<const PackedRows> packed, Link link,
               TargetSpec spec)
    : likelihood_(std::move(likelihood)),
      packed_(std::move(packed)),
      link_(std::move(link)),
      spec_(std::move(spec)),
      columns_(spec_.coefficients.mean.size()),
      gaps_(spec_.gaps.mean.size()) {
  for (Index j = 0; j < spec_.lower.size(); ++j) {
    if (spec_.lower[j] < spec_.upper[j]) free_.push_back(j);
  }
  const Matrix& whiten = spec_.coefficients.whiten;
  for (Index j = 0; j < whiten.cols(); ++j) {
    for (Index i = 0; i < whiten.rows(); ++i) {
      if (whiten(i, j) != 0) whiten_.push_back({i, j, whiten(i, j)});
    }
  }
  const Index size = traits_.coefficients = columns_ + gaps_ + std::ssize(free_);
  traits_.rows = likelihood_->traits().rows;
  traits_.canonical = true;
  traits_.metric = {Matrix::Identity(size, size), static_cast<double>(traits_.rows)};
  traits_.metric.gram.diagonal() = spec_.metric;
}

Target::Point Target::locate(const Vector& u) const {
  Point point{{}, {}, spec_.lower, {}, Vector(free_.size()), 0, 0};
  for (Index m = 0; m < point.place.size(); ++m) {
    const Index j = free_[m];
    const double w = u[columns_ + gaps_ + m], range = spec_.upper[j] - spec_.lower[j];
    point.place[m] = 1 / (1 + std::exp(-w));
    point.shape[j] += range * point.place[m];
    point.log_jacobian += std::log(range) - std::abs(w) - 2 * std::log1p(std::exp(-std::abs(w)));
  }
  const double log_scale = spec_.growth.dot(point.shape - spec_.centre);
  point.scale = std::exp(log_scale);
  point.log_jacobian += static_cast<double>(columns_) * log_scale;
  point.coef = point.scale * u.head(columns_);
  point.gaps = u.segment(columns_, gaps_).array() + log_scale;
  point.cutpoints = cutpoints_of(point.gaps);
  return point;
}

Vector Target::likelihood_coefficients(const Point& point) const {
  if (!spec_.ordinal) return point.coef;
  Vector coef(columns_ + gaps_);
  coef.head(gaps_ + 1) = point.cutpoints.array() - point.coef[0];
  coef.tail(columns_ - 1) = point.coef.tail(columns_ - 1);
  return coef;
}

// From derivatives in the likelihood's own parameters to those in the working ones.
Vector Target::from_likelihood(const Point& point, const Vector& slopes) const {
  Vector result(traits_.coefficients);
  result.head(columns_) = slopes.segment(gaps_, columns_);
  if (spec_.ordinal) result[0] = -slopes.head(gaps_ + 1).sum();
  for (Index m = 0; m < gaps_; ++m) {
    result[columns_ + m] = std::exp(point.gaps[m]) * slopes.segment(m + 1, gaps_ - m).sum();
  }
  for (Index m = 0; m < point.place.size(); ++m)
    result[columns_ + gaps_ + m] = slopes[columns_ + gaps_ + free_[m]];
  return result;
}

// From those to derivatives in u.
Vector Target::from_working(const Point& point, Vector slopes) const {
  const double in_log_scale =
      point.coef.dot(slopes.head(columns_)) + slopes.segment(columns_, gaps_).sum();
  slopes.head(columns_) *= point.scale;
  for (Index m = 0; m < point.place.size(); ++m) {
    const Index j = free_[m];
    double& slope = slopes[columns_ + gaps_ + m];
    slope = (slope + spec_.growth[j] * in_log_scale) * (spec_.upper[j] - spec_.lower[j]) *
            point.place[m] * (1 - point.place[m]);
  }
  return slopes;
}

// Adds its derivatives in the working parameters to those that are given. `z` is scratch space.
double Target::log_prior(const Point& point, Vector& z, Vector* slopes, Matrix* information) const {
  const CoefficientPrior& prior = spec_.coefficients;
  z.setZero(prior.whiten.rows());
  for (const auto& [row, column, value] : whiten_)
    z[row] += value * (point.coef[column] - prior.mean[column]);
  Vector weights =
      Vector::Ones(slopes ? z.size() : 0);  // of each row, as a scale mixture of normals
  double total = -0.5 * z.squaredNorm();
  if (std::isfinite(prior.df) && prior.joint) {
    const double power = prior.df + static_cast<double>(z.size());
    total = -0.5 * power * std::log1p(z.squaredNorm() / prior.df);
    weights *= power / (prior.df + z.squaredNorm());
  } else if (std::isfinite(prior.df)) {
    total = 0;
    for (Index j = 0; j < z.size(); ++j) {
      total -= 0.5 * (prior.df + 1) * std::log1p(z[j] * z[j] / prior.df);
      if (slopes) weights[j] = (prior.df + 1) / (prior.df + z[j] * z[j]);
    }
  }
  if (slopes) {
    for (const auto& [row, column, value] : whiten_)
      (*slopes)[column] -= value * weights[row] * z[row];
  }
  if (information) {
    Matrix middle = Matrix::Zero(z.size(), z.size());
    middle.diagonal() = weights;
    information->topLeftCorner(columns_, columns_) += congruence(middle, prior.whiten);
  }
  const auto add_normal = [&](Index at, double value, const NormalPrior& normal, Index j) {
    const double gap = value - normal.mean[j], precision = normal.precision[j];
    total -= 0.5 * precision * gap * gap;
    if (slopes) (*slopes)[at] -= precision * gap;
    if (information) (*information)(at, at) += precision;
  };
  for (Index m = 0; m < gaps_; ++m) add_normal(columns_ + m, point.gaps[m], spec_.gaps, m);
  for (Index m = 0; m < std::ssize(free_); ++m)
    add_normal(columns_ + gaps_ + m, point.shape[free_[m]], spec_.shape, free_[m]);
  return total + spec_.log_constant;
}

Sums Target::evaluate(const Vector& u, const Vector&, Request request) const {
  const Index size = u.size();
  if (!std::isfinite(u.sum())) return {u.sum() * 0, Vector::Zero(size), {}};
  const Point point = locate(u);
  const bool with_information = request.curvature != Curvature::none;
  const bool quick = packed_ && !spec_.ordinal && free_.empty() && !with_information;
  const Request wanted{with_information ? Curvature::observed : Curvature::none, !free_.empty()};
  const Sums part =
      quick ? packed_->binary_sums(ShapedLink(link_, point.shape, false), point.coef)
            : likelihood_->evaluate(likelihood_coefficients(point), point.shape, wanted);
  const auto on_both_sides = [size](const Matrix& matrix, const auto& carry) {
    Matrix half(matrix.cols(), size), whole(size, size);
    for (Index j = 0; j < matrix.cols(); ++j) half.row(j) = carry(matrix.col(j));
    for (Index j = 0; j < size; ++j) whole.col(j) = carry(half.col(j));
    return whole;
  };
  Sums sums{part.loglik + point.log_jacobian, from_likelihood(point, part.score), {}};
  if (with_information)
    sums.information =
        on_both_sides(part.information, [&](const Vector& v) { return from_likelihood(point, v); });
  Vector z;
  sums.loglik += log_prior(point, z, &sums.score, with_information ? &sums.information : nullptr);
  for (Index m = 0; m < point.place.size(); ++m)
    sums.score[columns_ + gaps_ + m] += static_cast<double>(columns_) * spec_.growth[free_[m]];
  sums.score = from_working(point, sums.score);
  if (with_information)
    sums.information =
        on_both_sides(sums.information, [&](const Vector& v) { return from_working(point, v); });
  for (Index m = 0; m < point.place.size(); ++m) {
    const Index at = columns_ + gaps_ + m;
    const double place = point.place[m];
    sums.score[at] += 1 - 2 * place;
    // The curvature of the log odds' Jacobian, and what the map's own curvature comes to at a mode.
    if (with_information) sums.information(at, at) += 1 - 2 * place * (1 - place);
  }
  return sums;
}

Vector Target::shape_at(const Vector& working) const {
  Vector shape = spec_.lower;
  for (Index m = 0; m < std::ssize(free_); ++m) shape[free_[m]] = working[columns_ + gaps_ + m];
  return shape;
}

double Target::working_log_density(const Vector& working, PackedRows::Workspace& work) const {
  const Vector gaps = working.segment(columns_, gaps_);
  return log_density(
      {working.head(columns_), gaps, shape_at(working), cutpoints_of(gaps), {}, 1, 0}, work);
}

double Target::log_density(const Point& point, PackedRows::Workspace& work) const {
  constexpr double kImpossible = -std::numeric_limits<double>::infinity();
  if (!std::isfinite(point.coef.sum() + point.gaps.sum() + point.shape.sum() + point.log_jacobian))
    return kImpossible;
  double loglik = kImpossible;
  if (packed_)
    loglik = packed_->loglik(ShapedLink(link_, point.shape, false), point.coef.data(),
                             point.cutpoints.data(), work);
  if (!std::isfinite(loglik))
    loglik = likelihood_->evaluate(likelihood_coefficients(point), point.shape, {Curvature::none})
                 .loglik;
  Vector z;
  const double total = loglik + log_prior(point, z) + point.log_jacobian;
  return std::isfinite(total) ? total : kImpossible;
}

void Target::log_priors(const double* points, Index count, double* out) const {
  Point point{};
  Vector z;
  for (Index k = 0; k < count; ++k, points += columns_ + gaps_) {
    point.coef = Eigen::Map<const Vector>(points, columns_);
    point.gaps = Eigen::Map<const Vector>(points + columns_, gaps_);
    out[k] = log_prior(point, z);
  }
}

void Target::log_densities(const double* points, Index count, int threads, double* out) const {
  const Index size = traits_.coefficients, batch = 1 + 20000 / traits_.rows;
  run_tasks((count + batch - 1) / batch, threads, [&]() -> Worker {
    return [&, work = std::make_shared<PackedRows::Workspace>()](Index task) {
      for (Index k = task * batch; k < std::min(count, (task + 1) * batch); ++k) {
        out[k] = log_density(locate(Eigen::Map<const Vector>(points + k * size, size)), *work);
      }
    };
  });
}

}  // namespace ogive
