// The direction that maximises Manski's score: the sum of the gains of the rows on its side.
#pragma once

#include <cstddef>

#include "random/generator.hpp"

namespace ogive {

// At least two columns, stored row by row. The search works best if they are orthonormal.
struct ScoredRows {
  const double *z, *gains;
  std::size_t count, width;
};

// Writes a unit vector. With two columns a sweep makes it exact. With more it is the best of
// `starts` climbs in each of a sequence of shrinking neighbourhoods.
void best_direction(const ScoredRows& rows, int starts, Generator& random, int threads,
                    double* direction);

// The same for each of `count` subsamples of `size` rows, drawn without replacement.
void subsample_directions(const ScoredRows& rows, std::size_t size, std::size_t count, int starts,
                          Generator& random, int threads, double* directions);

}  // namespace ogive
