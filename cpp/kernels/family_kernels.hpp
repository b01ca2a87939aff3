// Turns a family's struct into kernels over blocks of rows, and chains it to a link's shape.
#pragma once

#include "kernels/prefetcher.hpp"
#include "kernels/row_point.hpp"

namespace ogive::OGIVE_ISA {

template <class Family>
double evaluate_family(double parameter, const LinkColumns& link_columns, const double* y,
                       const double* prior_weight, int rows, bool observed,
                       const RowColumns& row_columns) {
  const LinkColumns link = link_columns;
  const RowColumns out = row_columns;
  Family family{};
  if constexpr (sizeof(Family) == sizeof(double)) family = {parameter};
  V total(0.0);
  for (int i = 0; i < rows; i += kWidth) {
    const Row row = family.at(link, i, load(y + i));
    const V w = load(prior_weight + i);
    // A row without weight drops out even where its terms are not finite.
    const auto weigh = [w](V term) { return select(w > V(0.0), w * term, V(0.0)); };
    const V loglik = weigh(row.loglik);
    total += loglik;
    store(out.loglik + i, loglik);
    store(out.score + i, weigh(row.score));
    store(out.outer + i, weigh(observed ? row.outer : row.expected));
    store(out.weight + i,
          weigh(observed ? row.outer - row.score * load(link.bend + i) : row.expected));
  }
  return xsimd::reduce_add(total);
}

template <class Family>
double evaluate_unweighted(const double* eta, const double* y, const double* prior_weight, int rows,
                           double* score, double* weight, const Strided& upcoming) {
  typename Family::Unweighted block;
  Prefetcher prefetcher(upcoming, rows / kWidth);
  for (int i = 0; i < rows; i += kWidth) {
    prefetcher.advance();
    const CanonicalRow row = block.at(load(eta + i), load(y + i), load(prior_weight + i) > V(0.0));
    store(score + i, row.score), store(weight + i, row.weight);
  }
  return xsimd::reduce_add(block.loglik());
}

template <class Family>
void family_start(const double* y, const double* prior_weight, double typical, int rows,
                  double* mean) {
  for (int i = 0; i < rows; i += kWidth)
    store(mean + i, Family::start_mean(load(y + i), load(prior_weight + i), typical));
}

template <class Family>
constexpr FamilyKernel family_kernel(const char* name) {
  FamilyKernel kernel{name,    Family::kCanonicalLink, Family::kReads, evaluate_family<Family>,
                      nullptr, family_start<Family>};
  if constexpr (requires { typename Family::Unweighted; })
    kernel.evaluate_unweighted = evaluate_unweighted<Family>;
  return kernel;
}

// A shape parameter moves the mean as a step of `shift` in eta would. So its score is the score in
// eta times shift, and the information between two parameters is outer * shift * shift, less (when
// observed) the score times their second derivative of the mean.
inline void shape_sums(const LinkColumns& link, const RowColumns& terms, int rows, int shapes,
                       bool observed, double* const* mixed_weight, ShapeSums& sums) {
  const V share(observed ? 1.0 : 0.0);
  for (int a = 0, pair = 0; a < shapes; ++a) {
    V score(0.0);
    for (int i = 0; i < rows; i += kWidth) {
      const V u = load(terms.score + i), shift = load(link.shift[a] + i);
      score = fma(u, shift, score);
      store(mixed_weight[a] + i,
            load(terms.outer + i) * shift - share * u * load(link.tilt[a] + i));
    }
    sums.score[a] += xsimd::reduce_add(score);
    for (int b = 0; b <= a; ++b, ++pair) {
      V information(0.0);
      for (int i = 0; i < rows; i += kWidth) {
        information += load(terms.outer + i) * load(link.shift[a] + i) * load(link.shift[b] + i) -
                       share * load(terms.score + i) * load(link.second[pair] + i);
      }
      sums.information[pair] += xsimd::reduce_add(information);
    }
  }
}

}  // namespace ogive::OGIVE_ISA
