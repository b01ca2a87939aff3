#include "passes/conditional.hpp"

#include <algorithm>
#include <cmath>

#include "passes/parallel.hpp"

namespace ogive {

// The likelihood does not change when a constant is added to a stratum's predictors. So treat the
// rows as independent logistic events, with the constant chosen to make the observed count a likely
// one, and condition on that count. Every quantity in the recurrence is then a probability: none
// overflows, and those too small to matter are never computed. That leaves, after each row, a band
// of counts some twenty deviations wide.
//
// A backward sweep gives the chance of reaching the count from each state. A forward sweep carries
// each state's probability and the sum of the events' covariates, and the two together give the
// first and second moments in time proportional to rows x band x columns.
class ConditionalLikelihood::Stratum {
 public:
  explicit Stratum(const Strata& strata) : strata_(strata), k_(strata.columns) {}

  // Returns the log-likelihood.
  double prepare(Index stratum, const Vector& coef) {
    first_ = strata_.starts[stratum];
    rows_ = strata_.starts[stratum + 1] - first_;
    eta_.resize(rows_), yes_.resize(rows_), no_.resize(rows_);
    events_ = 0;
    for (Index i = 0; i < rows_; ++i) {
      double eta = strata_.offset ? strata_.offset[first_ + i] : 0;
      for (Index j = 0; j < k_; ++j) eta += x(i)[j] * coef[j];
      if (!std::isfinite(eta)) return eta * 0;
      eta_[i] = eta;
      events_ += y(i) > 0;
    }
    if (events_ == 0 || events_ == rows_) throw std::invalid_argument("a stratum is uninformative");
    const double unconditional = tilt();
    sweep_backward();
    return unconditional - std::log(ahead(0, 0));
  }

  // Writes each row's probability of being an event. With `half`, also a row-major matrix T for
  // which X'T + T'X is the information.
  void sweep_forward(double* probability, double* half) {
    const Index width = half ? k_ + 1 : 1;  // a state's probability, then its moments
    states_.assign((events_ + 2) * width, 0.0);
    const auto state = [&](Index count) { return states_.data() + (count + 1) * width; };
    state(0)[0] = 1 / ahead(0, 0);
    gathered_.resize(width);
    for (Index i = 0; i < rows_; ++i) {
      if (i % 256 == 255) beat_if_due();
      const double* const row = x(i);
      const double yes = yes_[i], no = no_[i];
      std::fill(gathered_.begin(), gathered_.end(), 0.0);
      for (Index count = high_[i + 1]; count >= low_[i + 1]; --count) {
        double* __restrict now = state(count);
        const double* __restrict before = state(count - 1);
        const double onward = yes * ahead(i + 1, count);
        gathered_[0] += onward * before[0];
        for (Index j = 1; j < width; ++j) {
          gathered_[j] += onward * before[j];
          now[j] = no * now[j] + yes * (before[j] + before[0] * row[j - 1]);
        }
        now[0] = no * now[0] + yes * before[0];
      }
      for (Index count = low_[i]; count < low_[i + 1]; ++count)
        std::fill_n(state(count), width, 0.0);
      probability[i] = gathered_[0];
      if (half) std::copy_n(gathered_.data() + 1, k_, half + i * k_);
    }
    // So far row i of T is the expectation of y_i times the covariates of the earlier events.
    const double* const mean = state(events_) + 1;
    for (Index i = 0; half && i < rows_; ++i) {
      for (Index j = 0; j < k_; ++j) half[i * k_ + j] += 0.5 * probability[i] * (x(i)[j] - mean[j]);
    }
  }

  void draw(const double* uniforms, double* out) const {
    for (Index i = 0, count = 0; i < rows_; ++i) {
      out[i] = uniforms[i] * ahead(i, count) < yes_[i] * ahead(i + 1, count + 1);
      count += out[i] > 0;
    }
  }

  const double* x(Index i) const { return strata_.x + (first_ + i) * k_; }
  double y(Index i) const { return strata_.y[first_ + i]; }
  Index rows() const { return rows_; }

 private:
  static constexpr Index kSlack = 40;

  // Sets the rows' independent probabilities, and returns their log-likelihood.
  double tilt() {
    // A cut between the events_ highest predictors and the rest gives the count a probability of
    // at least 2^-rows, which will do for a small stratum.
    yes_ = eta_;
    const auto cut = yes_.begin() + (rows_ - events_);
    std::nth_element(yes_.begin(), cut, yes_.end());
    double centre = 0.5 * (*cut + *std::max_element(yes_.begin(), cut));
    double low = centre - 50, high = centre + 50;
    for (int iteration = 0;; ++iteration) {
      if (rows_ > 4096) beat_if_due();
      double loglik = 0, product = 1, excess = -static_cast<double>(events_), variance = 0;
      for (Index i = 0; i < rows_; ++i) {
        const double t = eta_[i] - centre, odds = std::exp(-std::abs(t)), larger = 1 / (1 + odds);
        yes_[i] = t > 0 ? larger : odds * larger;
        no_[i] = t > 0 ? odds * larger : larger;
        if ((t > 0) != (y(i) > 0)) loglik -= std::abs(t);
        product *= larger;
        if (product < 1e-200) loglik += std::log(std::exchange(product, 1.0));
        excess += yes_[i], variance += yes_[i] * no_[i];
      }
      if (rows_ <= kSlack || std::abs(excess) < 0.5 || iteration == 100)
        return loglik + std::log(product);
      (excess > 0 ? low : high) = centre;
      centre += excess / variance;
      if (!(low < centre && centre < high)) centre = 0.5 * (low + high);
    }
  }

  // The chance that rows i, i + 1, ... bring the count to events_.
  double ahead(Index i, Index count) const {
    return count < low_[i] || count > high_[i] ? 0 : table_[position_[i] + count - low_[i]];
  }

  void sweep_backward() {
    low_.resize(rows_ + 1), high_.resize(rows_ + 1), position_.resize(rows_ + 2);
    position_[0] = 0;
    double mean = 0, variance = 0;
    for (Index i = 0; i <= rows_; ++i) {
      low_[i] = std::max<Index>(0, events_ - (rows_ - i));
      high_[i] = std::min(i, events_);
      if (rows_ > kSlack) {
        // By Bernstein's inequality the counts left out have a probability below 1e-21.
        const double reach = 10 * std::sqrt(variance) + kSlack;
        low_[i] = std::max({low_[i], static_cast<Index>(mean - reach), i > 0 ? low_[i - 1] : 0});
        high_[i] = std::min(high_[i], static_cast<Index>(mean + reach));
        if (i < rows_) mean += yes_[i], variance += yes_[i] * no_[i];
      }
      position_[i + 1] = position_[i] + std::max<Index>(high_[i] - low_[i] + 1, 0);
    }
    // Left uninitialised, since clearing gigabytes could not be interrupted.
    if (table_.size() <= position_[rows_ + 1]) table_.resize(position_[rows_ + 1] + 1);
    table_[position_[rows_]] = 1;
    for (Index i = rows_ - 1; i >= 0; --i) {
      if (i % 256 == 255) beat_if_due();
      for (Index count = low_[i]; count <= high_[i]; ++count) {
        table_[position_[i] + count - low_[i]] =
            no_[i] * ahead(i + 1, count) + yes_[i] * ahead(i + 1, count + 1);
      }
    }
  }

  const Strata& strata_;
  const Index k_;
  Index first_ = 0, rows_ = 0, events_ = 0;
  std::vector<double> eta_, yes_, no_, states_, gathered_;
  Vector table_;
  std::vector<Index> low_, high_, position_;
};

ConditionalLikelihood::ConditionalLikelihood(Strata strata, Metric metric, int threads)
    : strata_(std::move(strata)), chunks_{0}, threads_(threads) {
  const Index count = strata_.weights.size();
  for (Index s = 1; s <= count; ++s) {
    if (s == count || strata_.starts[s] - strata_.starts[chunks_.back()] >= 1024)
      chunks_.push_back(s);
  }
  traits_.coefficients = strata_.columns;
  traits_.rows = strata_.starts.back();
  traits_.canonical = true;
  traits_.information_cost = traits_.rows > 20000 ? 1.5 : 0;
  traits_.metric = std::move(metric);
}

Sums ConditionalLikelihood::evaluate(const Vector& coef, const Vector&, Request request) const {
  const Index k = strata_.columns;
  const bool with_information = request.curvature != Curvature::none;
  const Sums zero{0, Vector::Zero(k), with_information ? Matrix::Zero(k, k) : Matrix()};
  Sums total = sum_in_order(zero, std::ssize(chunks_) - 1, threads_, [&]() -> ChunkAdder {
    return [&, stratum = std::make_shared<Stratum>(strata_)](Index chunk, Sums& part) {
      const Index first = strata_.starts[chunks_[chunk]],
                  rows = strata_.starts[chunks_[chunk + 1]] - first;
      Matrix half = Matrix::Zero(k, with_information ? rows : 0);
      Vector probability(rows);
      for (Index s = chunks_[chunk]; s < chunks_[chunk + 1]; ++s) {
        const double weight = strata_.weights[s];
        const Index at = strata_.starts[s] - first;
        part.loglik += weight * stratum->prepare(s, coef);
        if (!std::isfinite(part.loglik)) return;
        stratum->sweep_forward(probability.data() + at,
                               with_information && k > 0 ? half.data() + at * k : nullptr);
        if (with_information) half.middleCols(at, stratum->rows()) *= weight;
        for (Index i = 0; i < stratum->rows(); ++i) {
          const double residual = weight * (stratum->y(i) - probability[at + i]);
          for (Index j = 0; j < k; ++j) part.score[j] += residual * stratum->x(i)[j];
        }
      }
      if (with_information)
        part.information =
            product(half, Eigen::Map<const Matrix>(strata_.x + first * k, k, rows).transpose());
    };
  });
  total.information += Matrix(total.information.transpose());
  return total;
}

void ConditionalLikelihood::for_each_stratum(
    const Vector& coef, const std::function<void(Stratum&, Index)>& visit) const {
  run_tasks(std::ssize(chunks_) - 1, threads_, [&]() -> Worker {
    return [&, stratum = std::make_shared<Stratum>(strata_)](Index chunk) {
      for (Index s = chunks_[chunk]; s < chunks_[chunk + 1]; ++s) {
        if (!std::isfinite(stratum->prepare(s, coef)))
          throw std::invalid_argument("the likelihood is not finite");
        visit(*stratum, strata_.starts[s]);
      }
    };
  });
}

void ConditionalLikelihood::probabilities(const Vector& coef, double* out) const {
  for_each_stratum(
      coef, [out](Stratum& stratum, Index first) { stratum.sweep_forward(out + first, nullptr); });
}

void ConditionalLikelihood::draw(const Vector& coef, const double* uniforms, double* out) const {
  for_each_stratum(
      coef, [=](Stratum& stratum, Index first) { stratum.draw(uniforms + first, out + first); });
}

}  // namespace ogive
