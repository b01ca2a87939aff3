// Manski's score along a line of coefficients, where it is a step function.
#pragma once

#include <cstddef>
#include <vector>

namespace ogive {

// The score is the sum of the gains of the rows whose index is positive.
class ScoreLine {
 public:
  struct Best {
    double score, position;
  };

  // Starts a line from `low` to `high`, for at most `rows` rows.
  void reset(double low, double high, std::size_t rows);

  // A row whose index changes sign at `position`, which may lie beyond either end.
  void add(double position, bool rising, double gain) {
    const bool passed = position <= low_;
    start_ += gain * (passed == rising);
    crossings_[count_] = {position, gain * (2 * rising - 1)};
    count_ += !passed & (position < high_);
  }

  // The highest score, at the middle of the widest stretch that has it. Scores within `tolerance`
  // are equal. Crossings that only rounding separates have no stretch between them.
  Best best(double tolerance);

  // Shortens the line to a part that holds its highest score, which leaves less to sort.
  void narrow(double tolerance);

 private:
  struct Crossing {
    double position, change;
  };
  struct Bucket {
    double change, rise;
  };

  std::vector<Crossing> crossings_;
  std::vector<Bucket> buckets_;
  std::size_t count_ = 0;
  double low_ = 0, high_ = 0, start_ = 0;
};

}  // namespace ogive
