#include "passes/matching.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <vector>

#include "passes/parallel.hpp"

namespace ogive {
namespace {

// The equal members of a pool.
struct TiedRun {
  std::int64_t first, size, used;

  std::int64_t member(std::int64_t ahead) const { return first + (used + ahead) % size; }
};

// Steps over the runs that are used up. Halving each path keeps a step logarithmic on average.
class RunSkipper {
 public:
  explicit RunSkipper(std::size_t runs) : next_(runs) { std::iota(next_.begin(), next_.end(), 0); }

  void skip(std::int64_t run, std::int64_t to) { next_[run] = to; }

  std::int64_t from(std::int64_t run) {
    while (next_[run] != run) run = next_[run] = next_[next_[run]];
    return run;
  }

 private:
  std::vector<std::int64_t> next_;
};

}  // namespace

void match_in_turn(std::span<const double> units, std::span<const double> pool,
                   std::span<const std::int64_t> rank, const MatchingRule& rule,
                   std::int64_t* out) {
  // A run at each infinity ends every search.
  constexpr double infinity = std::numeric_limits<double>::infinity();
  std::vector<double> values{-infinity};
  std::vector<TiedRun> runs{{0, 1, 0}};
  for (std::int64_t j = 0; j < std::ssize(pool); ++j) {
    if (j == 0 || pool[j] != pool[j - 1]) {
      values.push_back(pool[j]);
      runs.push_back({j, 0, 0});
    }
    ++runs.back().size;
  }
  values.push_back(infinity);
  runs.push_back({0, 1, 0});

  RunSkipper down(runs.size()), up(runs.size());
  const double reach = std::min(rule.reach, std::numeric_limits<double>::max());
  std::vector<std::int64_t> chosen;
  std::int64_t steps = 0;
  for (const double x : units) {
    const auto above = std::lower_bound(values.begin() + 1, values.end() - 1, x) - values.begin();
    // For the side below and the side above: the nearest run, and how many this unit has from it.
    std::int64_t run[2] = {down.from(above - 1), up.from(above)}, taken[2] = {0, 0};
    chosen.clear();
    while (std::ssize(chosen) < rule.neighbours) {
      if (++steps % 4096 == 0) beat_if_due();
      const double gap[2] = {x - values[run[0]], values[run[1]] - x};
      if (!(std::min(gap[0], gap[1]) <= reach)) break;
      const auto member = [&](int side) { return runs[run[side]].member(taken[side]); };
      const int side = gap[0] == gap[1] ? rank[member(1)] < rank[member(0)] : gap[1] < gap[0];
      out[chosen.size()] = member(side);
      chosen.push_back(run[side]);
      const TiedRun& source = runs[run[side]];
      if (++taken[side] == source.size - (rule.replace ? 0 : source.used)) {
        run[side] = side ? up.from(run[1] + 1) : down.from(run[0] - 1);
        taken[side] = 0;
      }
    }
    if (std::ssize(chosen) < rule.neighbours) {
      std::fill_n(out, rule.neighbours, -1);
      chosen.clear();
    }
    for (const std::int64_t source : chosen) {
      if (++runs[source].used == runs[source].size && !rule.replace) {
        down.skip(source, source - 1);
        up.skip(source, source + 1);
      }
    }
    out += rule.neighbours;
  }
}

}  // namespace ogive
