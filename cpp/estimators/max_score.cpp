#include "estimators/max_score.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "estimators/score_line.hpp"
#include "passes/parallel.hpp"

namespace ogive {
namespace max_score {

using Values = std::vector<double>;

// The tangent of the widest angle that one round of climbs can turn through, and the narrowest.
constexpr double kWidest = 2, kNarrowest = 1e-7;
constexpr int kMostRounds = 200;
constexpr std::size_t kRowsWorthThreads = 500;

inline double dot(const double* a, const Values& b) {
  return std::inner_product(b.begin(), b.end(), a, 0.0);
}

void add_multiple(Values& sum, double factor, const double* values) {
  for (std::size_t j = 0; j < sum.size(); ++j) sum[j] += factor * values[j];
}

void make_unit(Values& vector) {
  const double length = std::sqrt(dot(vector.data(), vector));
  for (double& value : vector) value /= length;
}

void draw_perpendicular(const Values& centre, Generator& random, Values& unit) {
  for (double& value : unit) value = random.normal();
  add_multiple(unit, -dot(unit.data(), centre), centre.data());
  make_unit(unit);
}

// Each task has a stream of its own, so that threads change no draw.
std::vector<Generator> spawn(Generator& random, std::size_t count) {
  std::vector<Generator> streams;
  for (std::size_t k = 0; k < count; ++k) {
    streams.push_back(Generator({random.bits(), random.bits(), random.bits(), random.bits() | 1}));
  }
  return streams;
}

// Some of the rows, copied together.
struct Selection {
  Values z, gains;

  void clear() { z.clear(), gains.clear(); }
  void take(const ScoredRows& rows, std::size_t i) {
    z.insert(z.end(), rows.z + i * rows.width, rows.z + (i + 1) * rows.width);
    gains.push_back(rows.gains[i]);
  }
  ScoredRows view(std::size_t width) const { return {z.data(), gains.data(), gains.size(), width}; }
};

// Every direction is a multiple of (x, s (1 - |x|)), with x in [-1, 1] and s either sign.
Values sweep(const ScoredRows& rows, double tolerance) {
  ScoreLine line;
  ScoreLine::Best best[2];
  for (const int side : {0, 1}) {
    line.reset(-1, 1, rows.count);
    for (std::size_t i = 0; i < rows.count; ++i) {
      const double slope = rows.z[2 * i], level = (1 - 2 * side) * rows.z[2 * i + 1];
      const double length = std::abs(level) + std::abs(slope);
      if (length > 0) line.add((slope < 0 ? level : -level) / length, slope >= 0, rows.gains[i]);
    }
    line.narrow(tolerance);
    best[side] = line.best(tolerance);
    beat_if_due();
  }
  const int side = best[1].score > best[0].score + tolerance;
  Values direction{best[side].position, (1 - 2 * side) * (1 - std::abs(best[side].position))};
  make_unit(direction);
  return direction;
}

// The directions centre + shift, for shifts perpendicular to the centre and within the radius.
struct Disc {
  Values centre;
  double radius;
};

struct Summit {
  double score;
  Values shift;
};

// Moves to the best point of one random chord after another, until several in a row gain nothing.
Summit climb(const ScoredRows& rows, const Disc& disc, bool from_centre, double tolerance,
             Generator& random) {
  Summit summit{-INFINITY, Values(rows.width)};
  Values heading(rows.width), point(rows.width);
  if (!from_centre) {
    draw_perpendicular(disc.centre, random, heading);
    add_multiple(summit.shift, disc.radius * random.uniform(), heading.data());
  }
  ScoreLine line;
  for (std::size_t idle = 0; idle < 2 * rows.width; ++idle) {
    if (rows.count >= kRowsWorthThreads) beat_if_due();
    draw_perpendicular(disc.centre, random, heading);
    const double along = dot(summit.shift.data(), heading);
    const double room = disc.radius * disc.radius - dot(summit.shift.data(), summit.shift);
    const double half = std::sqrt(std::max(along * along + room, 0.0));
    point = disc.centre;
    add_multiple(point, 1, summit.shift.data());
    line.reset(-along - half, -along + half, rows.count);
    for (std::size_t i = 0; i < rows.count; ++i) {
      const double* const row = rows.z + i * rows.width;
      double level = 0, slope = 0;
      for (std::size_t j = 0; j < rows.width; ++j) {
        level += row[j] * point[j], slope += row[j] * heading[j];
      }
      line.add(-level / slope, !std::signbit(slope), rows.gains[i]);
    }
    line.narrow(tolerance);
    const ScoreLine::Best best = line.best(tolerance);
    if (best.score < summit.score - tolerance) continue;
    if (best.score > summit.score + tolerance) idle = 0;
    summit.score = best.score;
    add_multiple(summit.shift, best.position, heading.data());
  }
  return summit;
}

// On orthonormal columns, the least-squares fit to the gains.
Values first_guess(const ScoredRows& rows) {
  Values guess(rows.width);
  for (std::size_t i = 0; i < rows.count; ++i) {
    add_multiple(guess, rows.gains[i], rows.z + i * rows.width);
  }
  if (dot(guess.data(), guess) == 0) guess.back() = 1;
  make_unit(guess);
  return guess;
}

Values search(const ScoredRows& rows, int starts, double tolerance, Generator& random,
              int threads) {
  Disc disc{first_guess(rows), kWidest};
  Selection undecided;
  std::vector<Summit> summits(starts);
  for (int round = 0; round < kMostRounds && disc.radius > kNarrowest; ++round) {
    // The other rows keep their sign throughout the disc.
    undecided.clear();
    double current = 0;
    for (std::size_t i = 0; i < rows.count; ++i) {
      const double* const row = rows.z + i * rows.width;
      const double level = dot(row, disc.centre);
      const double across = std::inner_product(row, row + rows.width, row, -level * level);
      if (level * level >= disc.radius * disc.radius * across) continue;
      undecided.take(rows, i);
      current += rows.gains[i] * (level > 0);
    }
    const ScoredRows near = undecided.view(rows.width);
    std::vector<Generator> streams = spawn(random, starts);
    const Worker worker = [&](std::ptrdiff_t k) {
      summits[k] = climb(near, disc, k == 0, tolerance, streams[k]);
    };
    run_tasks(starts, near.count < kRowsWorthThreads ? 1 : threads, [&] { return worker; });
    const Summit* best = &summits[0];
    for (const Summit& summit : summits) {
      if (summit.score > best->score + tolerance) best = &summit;
    }
    add_multiple(disc.centre, 1, best->shift.data());
    make_unit(disc.centre);
    // After a gain far from the centre, the disc around the new one is largely unexplored.
    const bool far = 4 * dot(best->shift.data(), best->shift) > disc.radius * disc.radius;
    if (far && best->score > current + tolerance) continue;
    if (near.count <= 4 * rows.width) break;
    disc.radius /= 2;
  }
  return disc.centre;
}

}  // namespace max_score

void best_direction(const ScoredRows& rows, int starts, Generator& random, int threads,
                    double* direction) {
  double tolerance = 0;
  for (std::size_t i = 0; i < rows.count; ++i) tolerance += 1e-12 * std::abs(rows.gains[i]);
  const std::vector<double> found =
      rows.width == 2 ? max_score::sweep(rows, tolerance)
                      : max_score::search(rows, starts, tolerance, random, threads);
  std::copy(found.begin(), found.end(), direction);
}

void subsample_directions(const ScoredRows& rows, std::size_t size, std::size_t count, int starts,
                          Generator& random, int threads, double* directions) {
  std::vector<Generator> streams = max_score::spawn(random, count);
  const Worker worker = [&](std::ptrdiff_t k) {
    // Floyd's algorithm: one draw for each row taken.
    std::vector<bool> taken(rows.count);
    max_score::Selection subsample;
    for (std::size_t last = rows.count - size; last < rows.count; ++last) {
      const std::size_t drawn = streams[k].bits() % (last + 1), i = taken[drawn] ? last : drawn;
      taken[i] = true;
      subsample.take(rows, i);
    }
    best_direction(subsample.view(rows.width), starts, streams[k], 1, directions + k * rows.width);
  };
  run_tasks(count, threads, [&] { return worker; });
}

}  // namespace ogive
