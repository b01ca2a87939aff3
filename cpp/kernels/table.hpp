// What the kernels offer, as plain data and function pointers. This is the only header that both
// the baseline code and the code compiled for a wider instruction set include, so it defines no
// function: the linker could otherwise hand an AVX-512 copy of it to a machine without AVX-512.
#pragma once

#include <cstddef>

namespace ogive {

using Index = std::ptrdiff_t;

// A kernel that takes `upcoming` draws those rows into the cache while it works.
//
// Every array that a kernel sees is 64-byte aligned, with a length that is a multiple of this.
inline constexpr int kLanes = 8;
inline constexpr int kMaxShapes = 2;
inline constexpr int kMaxShapePairs = kMaxShapes * (kMaxShapes + 1) / 2;
// A rough Gram product converts this many rows at a time, padded to a multiple of so many columns.
inline constexpr int kRoughRows = 128, kRoughPadding = 16;
inline constexpr std::size_t kLinkStateBytes = 4096;

// A matrix in the caller's memory, in any layout. Strides count doubles.
struct Strided {
  const double* data;
  Index rows, columns, row_stride, column_stride;
};

// A block of rows, column by column, small enough to stay in cache. Rows past the data are zero.
struct Panel {
  double* data;
  Index stride;
  int rows, columns;
};

// A link on a block of rows. F is the mean as a function of eta, S = 1 - F and f = F'. Derivatives
// are given relative to F, S or f, because those ratios stay in range far into both tails.
struct LinkColumns {
  double* cdf;                     // F
  double* sf;                      // S
  double* density;                 // f
  double* log_cdf;                 // log F
  double* log_sf;                  // log S
  double* cdf_rate;                // f / F
  double* sf_rate;                 // f / S
  double* bend;                    // f' / f
  double* shift[kMaxShapes];       // (dF / dshape) / f
  double* tilt[kMaxShapes];        // (df / dshape) / f
  double* second[kMaxShapePairs];  // (d2F / dshape dshape) / f, in the order 00, 10, 11
};

// The columns that a caller needs. The rest cost nothing.
enum LinkOutputs : int {
  kProbabilities,  // cdf, sf
  kTails,          // log_cdf, log_sf, cdf_rate, sf_rate, bend
  kMean,           // cdf, density, log_cdf, cdf_rate, bend
  kValues,         // cdf, sf, density and those of kTails; defined outside the link's domain too
  kWithShape,      // everything
  kCurve,          // cdf, density, bend; defined outside the link's domain too
  kLinkOutputKinds
};

struct LinkKernel {
  const char* name;
  int shapes;
  bool is_distribution;
  // Writes what depends on the shape alone into kLinkStateBytes of 64-byte aligned storage.
  void (*prepare)(const double* shape, bool with_shape, void* state);
  void (*evaluate[kLinkOutputKinds])(const void* state, const double* eta, int rows,
                                     const LinkColumns& out, const Strided& upcoming);
  void (*quantile)(const void* state, const double* mean, int rows, double* eta);
};

// A row's log-likelihood and its derivatives in eta, prior weight included.
struct RowColumns {
  double* loglik;
  double* score;
  double* weight;  // minus the second derivative, or its expectation
  double* outer;   // the part of `weight` that would remain if the link were straight
};

struct FamilyKernel {
  const char* name;
  const char* canonical_link;
  LinkOutputs reads;
  // Returns the block's log-likelihood, which is not finite if a mean is out of range.
  double (*evaluate)(double parameter, const LinkColumns& link, const double* y,
                     const double* prior_weight, int rows, bool observed, const RowColumns& out);
  // The same under the canonical link, from eta, where every prior weight is 0 or 1. Null if the
  // family has no such shortcut.
  double (*evaluate_unweighted)(const double* eta, const double* y, const double* prior_weight,
                                int rows, double* score, double* weight, const Strided& upcoming);
  void (*start_mean)(const double* y, const double* prior_weight, double typical, int rows,
                     double* mean);
};

// An interval of a distribution: its probability P, and the density at each end over P.
struct IntervalColumns {
  double* log_probability;
  double* upper_rate;
  double* lower_rate;
};

struct ShapeSums {
  double score[kMaxShapes];
  double information[kMaxShapePairs];
};

struct Kernels {
  const char* instruction_set;

  // Copies rows [first, first + count) into the panel.
  void (*pack)(const Strided& x, Index first, int count, const Panel& panel);
  // Writes `count` copies of a value, and zeros from there to `rows`.
  void (*fill)(double value, int count, int rows, double* out);
  // out = the squared length of each row of the panel
  void (*squared_lengths)(const Panel& panel, double* out);
  // out += panel * coefficients
  void (*multiply)(const Panel& panel, const double* coefficients, double* out);
  // out += panel' * v
  void (*cross)(const Panel& panel, const double* v, double* out);
  // The same two on a multiple of kLanes rows that are contiguous along the columns, or along at
  // least kLanes of the rows' entries.
  void (*multiply_in_place)(const Strided& x, const double* coefficients, double* out,
                            const Strided& upcoming);
  void (*cross_in_place)(const Strided& x, const double* v, double* out, const Strided& upcoming);
  // The lower triangle of out (column-major) += panel' * diag(weight) * panel. `scratch` holds
  // kLanes columns of the panel.
  void (*gram)(const Panel& panel, const double* weight, double* scratch, double* out,
               Index out_stride, const Strided& upcoming);
  // The same to single precision, of x * diag(scale), for a multiple of kLanes rows. `scale` has
  // the padded width, and `scratch` that many times kLanes + kRoughRows / 2.
  void (*rough_gram)(const Strided& x, const double* weight, const double* scale, double* scratch,
                     double* out, Index out_stride, const Strided& upcoming);
  // Adds the shape's score and information, and writes each row's information between eta and
  // each shape parameter.
  void (*shape_sums)(const LinkColumns& link, const RowColumns& terms, int rows, int shapes,
                     bool observed, double* const* mixed_weight, ShapeSums& sums);
  // From a link at the two ends of each row's category. Categories 0 and `last` have only one.
  void (*interval)(const LinkColumns& upper, const LinkColumns& lower, const double* category,
                   double last, int rows, const IntervalColumns& out);
  // out = F(upper) - F(lower), from whichever pair of tails is the smaller.
  void (*subtract_tails)(const LinkColumns& upper, const LinkColumns& lower, int rows, double* out);
  // The logarithm of the product of probabilities; NaN if a few of them multiply to nearly zero.
  double (*log_product)(const double* probabilities, int rows);
  // Turns the log odds of categories 1, 2, ... against category 0 into their probabilities, and
  // writes the log-probability of each row's own category.
  void (*softmax)(const Panel& predictors, const double* category, double* log_probability);
  // out = eta once a 0/1 `value` with this coefficient has its other value.
  void (*switched_predictor)(const double* eta, const double* value, double coef, int rows,
                             double* out);
  // From a link at eta and at that predictor, adds three weighted sums: of the changes in the mean
  // and in the density from 0 to 1, and of the other density. Writes the terms of the second,
  // which are NaN where the value is neither 0 nor 1.
  void (*switch_sums)(const LinkColumns& own, const LinkColumns& other, const double* value,
                      const double* weight, int rows, double* change, double* sums);

  const LinkKernel* links;
  int link_count;
  const FamilyKernel* families;
  int family_count;
};

}  // namespace ogive
