// Bounds on a log density that cost no pass over the rows. A Metropolis step needs the density
// itself only when its uniform number falls between them, so the chain is the same without them.
#pragma once

#include "samplers/target.hpp"

namespace ogive {

// With z = whiten * (the change from `centre`, relative for a gap), and while |z| <= radius,
// |log-likelihood - cubic(z)| <= slack + |z|^2 z' spread z.
struct Expansion {
  Vector centre;
  Matrix whiten;
  Vector cubic;  // of y[i] y[j] y[k] for i >= j >= k, k running fastest, where y = (1, z)
  Matrix spread;
  double slack, radius;
};

class Squeeze {
 public:
  // The target's shape must be fixed.
  Squeeze(std::shared_ptr<const Target> target, Expansion expansion);

  // Writes the middle of each point's bounds and their half-width, which is infinite beyond the
  // radius. The points lie one after another in memory.
  void bracket(const double* points, Index count, int threads, double* out) const;

  // The independence chain that starts at the first point and is offered the others. Writes which
  // point it is at after each step. Returns the number of densities that it needed, or -1 if one
  // of them lay outside its bounds.
  Index chain(const double* points, const double* log_proposals, const double* log_uniforms,
              Index steps, int threads, Index* out) const;

  Index size() const { return expansion_.centre.size(); }

 private:
  std::shared_ptr<const Target> target_;
  Expansion expansion_;
};

}  // namespace ogive
