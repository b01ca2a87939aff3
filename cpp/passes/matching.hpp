// Matching on one number, each unit in its turn.
#pragma once

#include <cstdint>
#include <span>

namespace ogive {

struct MatchingRule {
  std::int64_t neighbours;
  // The greatest distance of a match.
  double reach;
  bool replace;
};

// Writes `rule.neighbours` positions in the ascending `pool` for each unit, nearest first; all are
// -1 for a unit that has too few within reach. Equal members of the pool take turns, in their
// order there. Between two that lie equally far on either side, the lower `rank` wins.
void match_in_turn(std::span<const double> units, std::span<const double> pool,
                   std::span<const std::int64_t> rank, const MatchingRule& rule, std::int64_t* out);

}  // namespace ogive
