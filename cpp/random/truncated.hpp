// Exact draws from a distribution restricted to an interval.
//
// Limits may be infinite on their own side, and equal limits give that point. NaN or crossed limits
// throw std::invalid_argument. A draw is never outside its limits. In the batches, `out` may be the
// same array as a limit, and no array needs alignment or padding.
#pragma once

#include "random/generator.hpp"

namespace ogive {

class ShapedLink;

// The standard normal.
double normal_above(Generator& generator, double lower);
double normal_between(Generator& generator, double lower, double upper);
void normals_above(Generator& generator, const double* lower, int count, double* out);
void normals_between(Generator& generator, const double* lower, const double* upper, int count,
                     double* out);

// Any normal. Keeps the digits of an interval that is narrow beside its distance from the mean.
double normal_between(Generator& generator, double lower, double upper, double mean, double sd);

// The distribution whose cdf is the link, by inversion of one uniform a row. Throws
// std::invalid_argument if an interval has no probability. The batch is many times faster a draw.
double link_between(Generator& generator, const ShapedLink& link, double lower, double upper);
void link_between(Generator& generator, const ShapedLink& link, const double* lower,
                  const double* upper, int count, double* out);

// Throws unless the limits enclose a finite number.
void check_limits(double lower, double upper);

}  // namespace ogive
