#include "passes/glm.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "passes/rough_gram.hpp"
#include "passes/sparse.hpp"
#include "solvers/factor.hpp"

namespace ogive {

namespace {

// The share of the next block that has been fetched by the end of each stage: in proportion to
// their work, so that memory is busy throughout.
struct Schedule {
  double multiplied, linked, finished;
};

Schedule schedule(const Rows& rows, double link_cost, bool with_information) {
  const double product = 0.25 * static_cast<double>(rows.x.columns);
  const double first = rows.packs ? 0 : product;
  const double all = first + link_cost + (with_information ? 2 * rows.gram_cost() : product);
  // Hundreds of columns far apart evict each other, so only the first few are fetched early.
  if (!with_information && !rows.packs && rows.x.row_stride == 1 && rows.x.columns > 64)
    return {0, 0, 0.2};
  return {first / all, (first + link_cost) / all, 1};
}

}  // namespace

// One thread's columns, and the steps that fill them for a block.
class GlmLikelihood::Workspace {
 public:
  Workspace(const GlmLikelihood& model, const ShapedLink& shaped)
      : model_(model),
        shaped_(shaped),
        scratch_(model.rows_.block_rows, kLinkColumnCount + 8 + kMaxShapes) {}

  void load(const Block& block) {
    block.gather(model_.data_.y, y);
    block.gather(model_.data_.weight, prior_weight);
  }

  void predict(const Block& block, const Vector& coef) {
    block.gather(model_.data_.offset, eta);
    block.multiply(coef.data(), eta);
  }

  // R starts each row from a mean near its own response. A distribution is started from its centre,
  // which lies inside the support whatever the response.
  void guess(const Block& block) {
    const int rows = block.panel.rows;
    if (model_.link_.is_distribution())
      return block.gather({nullptr, 1, model_.link_.centre()}, eta);
    model_.family_.kernel->start_mean(y, prior_weight, model_.family_.fallback_mean, rows, spare);
    shaped_.quantile(spare, rows, eta);
    differentiate(block, false, false);
    bool repaired = false;
    for (int i = 0; i < block.count; ++i) {
      if (std::isfinite(eta[i] + terms.loglik[i] + terms.weight[i])) continue;
      spare[i] = model_.family_.fallback_mean;
      repaired = true;
    }
    if (repaired) shaped_.quantile(spare, rows, eta);
  }

  double differentiate(const Block& block, bool observed, bool with_shape) {
    const FamilyKernel& family = *model_.family_.kernel;
    shaped_.evaluate(with_shape ? kWithShape : family.reads, eta, block.panel.rows, link,
                     block.upcoming);
    return family.evaluate(model_.family_.parameter, link, y, prior_weight, block.panel.rows,
                           observed, terms);
  }

  // The same where only the rows' scores and weights are wanted, which can be quicker.
  double score_and_weigh(const Block& block, bool observed) {
    const auto shortcut = model_.family_.kernel->evaluate_unweighted;
    if (!shortcut || !model_.traits_.canonical || model_.data_.weight.data)
      return differentiate(block, observed, false);
    return shortcut(eta, y, prior_weight, block.panel.rows, terms.score, terms.weight,
                    block.upcoming);
  }

  void add_shape(const Block& block, Curvature curvature, Sums& sums) {
    const int shapes = model_.link_.shapes();
    const Index k = model_.rows_.columns();
    ShapeSums part{};
    kernels().shape_sums(link, terms, block.panel.rows, shapes, curvature == Curvature::observed,
                         mixed_, part);
    for (int a = 0, pair = 0; a < shapes; ++a) {
      sums.score[k + a] += part.score[a];
      if (curvature == Curvature::none) continue;
      auto row = later_row(block, k + a, sums.information);
      if (row.innerStride() == 1) {
        block.cross(mixed_[a], row.data());
      } else {
        across_.setZero(k);
        block.cross(mixed_[a], across_.data());
        row.head(k) += across_;
      }
      for (int b = 0; b <= a; ++b) row[k + b] += part.information[pair++];
    }
  }

 private:
  const GlmLikelihood& model_;
  const ShapedLink& shaped_;
  Scratch scratch_;
  double* const mixed_[kMaxShapes] = {scratch_.take(), scratch_.take()};
  Vector across_;

 public:
  double* const y = scratch_.take();
  double* const prior_weight = scratch_.take();
  double* const eta = scratch_.take();
  double* const spare = scratch_.take();
  const RowColumns terms{scratch_.take(), scratch_.take(), scratch_.take(), scratch_.take()};
  const LinkColumns link = take_link_columns(scratch_);
};

GlmLikelihood::GlmLikelihood(Rows rows, RowData data, Family family, Link link)
    : RowObjective(std::move(rows), std::move(data)), family_(family), link_(std::move(link)) {
  link_.adapt(rows_);
  traits_.shapes = link_.shapes();
  traits_.canonical = link_.name() == family_.kernel->canonical_link;
  measure();
}

bool GlmLikelihood::offers_rough_information() const {
  return !rows_.sparse && rows_.columns() >= RoughGram::kNarrowest;
}

Vector GlmLikelihood::begin(const Sums& working) {
  traits_.metric = {working.information, working.loglik};
  return Factor(working.information, working.information).solve(working.score);
}

Sums GlmLikelihood::evaluate(const Vector& coef, const Vector& shape, Request request) const {
  const bool with_shape = request.with_shape && link_.shapes() > 0;
  const bool with_information = request.curvature != Curvature::none;
  const bool observed = request.curvature == Curvature::observed && !traits_.canonical;
  const ShapedLink shaped(link_, shape, with_shape);
  const bool rough = with_information && request.rough && traits_.rough_cost > 0 && !with_shape;
  const double link_cost = link_.row_cost(with_shape);
  const double cost = link_cost + (with_information ? rows_.gram_cost() : 0);
  Rows rows = with_information && !rough ? rows_ : rows_.for_products_with_vectors();
  if (rough && rows.may_resize_blocks()) rows.block_rows = kRoughRows;
  const Schedule by = schedule(rows, link_cost, with_information);
  Sums total = rows.sum(zero_sums(request), cost, [&]() -> Rows::Adder {
    return
        [&, work = std::make_shared<Workspace>(*this, shaped),
         gram = rough ? std::make_shared<RoughGram>(traits_) : nullptr](Block block, Sums& sums) {
          const Strided upcoming = block.upcoming;
          work->load(block);
          block.upcoming = share_of(upcoming, 0, by.multiplied);
          work->predict(block, coef);
          block.upcoming = share_of(upcoming, by.multiplied, by.linked);
          sums.loglik += with_shape ? work->differentiate(block, observed, true)
                                    : work->score_and_weigh(block, observed);
          const Strided rest = share_of(upcoming, by.linked, by.finished);
          block.upcoming = with_information ? Strided{} : rest;
          block.cross(work->terms.score, sums.score.data());
          block.upcoming = with_information ? rest : Strided{};
          if (rough) {
            gram->add(block, work->terms.weight, sums.information);
          } else if (with_information) {
            block.gram(work->terms.weight, sums.information);
          }
          if (with_shape) work->add_shape(block, request.curvature, sums);
        };
  });
  if (rough) RoughGram::restore_units(traits_, total.information);
  return total;
}

Sums GlmLikelihood::working_sums(const Vector& shape) const {
  const ShapedLink shaped(link_, shape, false);
  const double cost = link_.row_cost(false) + rows_.gram_cost();
  return rows_.sum(zero_sums({}), cost, [&]() -> Rows::Adder {
    return [&, work = std::make_shared<Workspace>(*this, shaped)](const Block& block, Sums& sums) {
      work->load(block);
      work->guess(block);
      work->score_and_weigh(block, false);
      block.gather(data_.offset, work->spare);
      // The working response is z = eta + score / weight, and X is to fit z - offset.
      const RowColumns& terms = work->terms;
      double squares = 0;
      for (int i = 0; i < block.count; ++i) {
        const double weight = terms.weight[i];
        if (weight == 0) continue;
        const double weighted = weight * work->eta[i] + terms.score[i];
        squares += weighted * weighted / weight;
        terms.score[i] = weighted - weight * work->spare[i];
      }
      sums.loglik += squares;
      block.cross(terms.score, sums.score.data());
      block.gram(terms.weight, sums.information);
    };
  });
}

void GlmLikelihood::row_terms(const Vector& coef, const Vector& shape, Curvature curvature,
                              double* loglik, double* score, double* weight) const {
  const ShapedLink shaped(link_, shape, false);
  const bool observed = curvature == Curvature::observed && !traits_.canonical;
  Rows every = rows_;
  every.thinning = 1;
  every.visit(link_.row_cost(false), [&]() -> Rows::Visitor {
    return [&, work = std::make_shared<Workspace>(*this, shaped)](const Block& block) {
      work->load(block);
      work->predict(block, coef);
      work->differentiate(block, observed, false);
      std::copy_n(work->terms.loglik, block.count, loglik + block.first);
      std::copy_n(work->terms.score, block.count, score + block.first);
      std::copy_n(work->terms.weight, block.count, weight + block.first);
    };
  });
}

ResponseSummary summarize_response(const Column& y, const Column& weight, Index rows,
                                   bool as_proportion) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  if (!weight.data) {
    // The commonest response needs only counting.
    constexpr Index kRun = 1024;
    Index ones = 0, zeros = 0;
    for (Index first = 0; first < rows && ones + zeros == first; first += kRun) {
      for (Index i = first; i < std::min(rows, first + kRun); ++i) {
        // Comparing the bits is quicker, and leaves a negative zero to the general case.
        const auto bits = std::bit_cast<std::uint64_t>(y.data[i * y.stride]);
        ones += bits == std::bit_cast<std::uint64_t>(1.0);
        zeros += bits == 0;
      }
    }
    if (ones + zeros == rows && ones > 0 && zeros > 0) {
      return {true, rows, 0, 1, static_cast<double>(rows), static_cast<double>(ones), 0};
    }
  }
  ResponseSummary summary{true, 0, kInfinity, -kInfinity, 0, 0, 0};
  for (Index i = 0; i < rows; ++i) {
    const double value = y.data[i * y.stride];
    const double w = weight.data ? weight.data[i * weight.stride] : 1;
    summary.finite &= std::isfinite(value + w);
    if (!(w > 0)) continue;
    ++summary.count;
    summary.lowest = std::min(summary.lowest, value);
    summary.highest = std::max(summary.highest, value);
    summary.total_weight += w;
    summary.weighted_sum += w * value;
    // Adding and subtracting 2^52 rounds to a whole number without a call.
    const double counted = as_proportion ? w * value : value;
    summary.fractional += std::abs((counted + 0x1p52) - 0x1p52 - counted) > 1e-7 + 1e-14 * counted;
  }
  return summary;
}

}  // namespace ogive
