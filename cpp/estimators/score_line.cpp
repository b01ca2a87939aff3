#include "estimators/score_line.hpp"

#include <algorithm>
#include <cmath>

namespace ogive {

void ScoreLine::reset(double low, double high, std::size_t rows) {
  if (crossings_.size() < rows) crossings_.resize(rows);
  low_ = low, high_ = high, start_ = 0, count_ = 0;
}

ScoreLine::Best ScoreLine::best(double tolerance) {
  constexpr double kNarrowest = 1e-11;
  std::sort(crossings_.data(), crossings_.data() + count_,
            [](const Crossing& a, const Crossing& b) { return a.position < b.position; });
  Best found{-INFINITY, 0};
  double score = start_, from = low_, widest = 0;
  for (std::size_t i = 0; i <= count_; ++i) {
    const double to = i < count_ ? crossings_[i].position : high_, width = to - from;
    if (width > kNarrowest && score >= found.score - tolerance &&
        (score > found.score + tolerance || width > widest)) {
      found = {score, from + width / 2}, widest = width;
    }
    if (i < count_) score += crossings_[i].change;
    from = to;
  }
  return found;
}

// Within a bucket the score cannot exceed its value at the edge plus all the bucket's rises.
void ScoreLine::narrow(double tolerance) {
  const auto size = static_cast<std::ptrdiff_t>(std::min<std::size_t>(count_ / 3, 2048));
  if (size < 4) return;
  const double width = (high_ - low_) / static_cast<double>(size), inverse = 1 / width;
  buckets_.assign(size + 1, {0, 0});
  for (std::size_t i = 0; i < count_; ++i) {
    const auto [position, change] = crossings_[i];
    Bucket& bucket = buckets_[static_cast<std::ptrdiff_t>((position - low_) * inverse)];
    bucket.change += change, bucket.rise += (change + std::abs(change)) / 2;
  }
  double score = start_, attained = start_;
  for (const Bucket& bucket : buckets_) attained = std::max(attained, score += bucket.change);
  std::ptrdiff_t first = size, last = 0;
  score = start_;
  for (std::ptrdiff_t b = 0; b <= size; score += buckets_[b++].change) {
    if (score + buckets_[b].rise >= attained - tolerance) first = std::min(first, b), last = b;
  }
  high_ = std::min(high_, low_ + width * static_cast<double>(last + 1));
  low_ += width * static_cast<double>(first);
  std::size_t kept = 0;
  for (std::size_t i = 0; i < count_; ++i) {
    const Crossing crossing = crossings_[i];
    const bool passed = crossing.position <= low_;
    start_ += crossing.change * passed;
    crossings_[kept] = crossing;
    kept += !passed & (crossing.position < high_);
  }
  count_ = kept;
}

}  // namespace ogive
