// The Student-t distribution. The shape is xi = 1 / nu, in which the family is smooth up to and
// including the normal distribution at xi = 0.
//
// With t = |eta|, the tail is the density times a hypergeometric function, in one of two forms
// whose terms are all positive:
//   centre  1/2 - F(-t) = f t C(w),              C = 2F1(1, (nu + 1) / 2; 3/2; xi w)
//   tail    F(-t)       = f (xi t + 1 / t) G(v), G = 2F1(1, 1/2; nu / 2 + 1; -nu v)
// where w = t^2 / (1 + xi t^2) and v = 1 / t^2. C is summed as a series, and G is a convergent of
// its continued fraction, multiplied out to P(v) / Q(v). The coefficients and their derivatives
// depend on xi alone, so a row costs a few polynomials.
#pragma once

#include "kernels/link_point.hpp"

namespace ogive::OGIVE_ISA::link {

class gosset : public Distribution<1> {
 public:
  gosset(const double* shape, bool with_shape) : xi_(shape[0]) {
    // The series is slow beyond xi t^2 = 1/2, and cancels against 1/2 beyond t^2 = 7.5.
    largest_v_ = 2 * xi_ + 1 / 7.5;
    log_constant_ = log_normalizing_constant(xi_);
    expand_centre();
    expand_tail(with_shape);
  }

  template <bool WithShape>
  OGIVE_INLINE Point at(V eta) const {
    const V t = at_most(abs(eta), 1e300);
    const V inverse = 1.0 / at_least(t, 1e-150);
    const V v = inverse * inverse;
    const V w = 1.0 / (xi_ + v);
    const Mask in_tail = v < V(largest_v_);

    V log_kernel = log1p(xi_ * t * t);
    if (any(t > V(1e100)) && xi_ > 1e-80) {
      log_kernel = select(t > V(1e100), 2.0 * log(t) + __builtin_log(xi_), log_kernel);
    }
    const V exponent = xi_ > 1e-80 ? log_kernel * (1 / xi_) : t * t;
    const V log_density = log_constant_.value - 0.5 * (1 + xi_) * exponent;
    const V density = exp(log_density);

    // The ratio to the density of F(-t) in the tail, and of F(-t) - 1/2 in the centre.
    Jet<V> ratio{};
    if (!all(in_tail)) ratio = centre<WithShape>(t, at_most(w, 1 / (xi_ + largest_v_)));
    if (any(in_tail)) {
      const Jet<V> far = tail<WithShape>(t, inverse, at_most(at_least(v, 1e-100), largest_v_));
      ratio = {select(in_tail, far.value, ratio.value), select(in_tail, far.first, ratio.first),
               select(in_tail, far.second, ratio.second)};
    }
    const V cdf = fma(density, ratio.value, select(in_tail, V(0.0), V(0.5)));
    const V factor = select(in_tail, ratio.value, cdf);
    Point p = from_lower_tail(cdf, log(factor) + select(in_tail, log_density, V(0.0)), density,
                              select(in_tail, V(1.0), density) / factor, (1 + xi_) * w * inverse);
    if constexpr (WithShape) {
      const V y = xi_ * w;
      const V remainder = log_remainder(y, log_kernel);
      const V exponent_1 = -w * w * fma(y, remainder, V(0.5));
      const V exponent_2 = 2.0 * w * w * w * remainder;
      const V tilt = log_constant_.first - 0.5 * (exponent + (1 + xi_) * exponent_1);
      const V tilt_1 = log_constant_.second - exponent_1 - 0.5 * (1 + xi_) * exponent_2;
      p.tilt[0] = tilt;
      p.shift[0] = fma(ratio.value, tilt, ratio.first);
      p.second[0] = ratio.second + 2.0 * ratio.first * tilt + ratio.value * fma(tilt, tilt, tilt_1);
    }
    return mirror<WithShape>(p, eta > V(0.0));
  }

 private:
  static constexpr int kCapacity = 48;

  // A value with its first two derivatives in xi.
  template <class T>
  struct Jet {
    T value, first, second;

    OGIVE_INLINE Jet operator*(const Jet& b) const {
      return {value * b.value, first * b.value + value * b.first,
              second * b.value + 2.0 * first * b.first + value * b.second};
    }
    OGIVE_INLINE Jet operator/(const Jet& b) const {
      const T inverse = 1.0 / b.value;
      const T q = value * inverse;
      const T q1 = (first - q * b.first) * inverse;
      return {q, q1, (second - 2.0 * q1 * b.first - q * b.second) * inverse};
    }
  };

  struct Polynomial {
    double value[kCapacity], first[kCapacity], second[kCapacity];

    template <bool WithShape>
    OGIVE_INLINE Jet<V> at(V x, int terms) const {
      if constexpr (!WithShape) return {polynomial(x, value, terms), V(0.0), V(0.0)};
      return {polynomial(x, value, terms), polynomial(x, first, terms),
              polynomial(x, second, terms)};
    }
  };

  Jet<double> one_plus(double multiple) const { return {1 + multiple * xi_, multiple, 0}; }

  template <bool WithShape>
  OGIVE_INLINE Jet<V> centre(V t, V w) const {
    const Jet<V> c = series_.at<WithShape>(at_least(w, 1e-100), series_terms_);
    return {-t * c.value, -t * c.first, -t * c.second};
  }

  template <bool WithShape>
  OGIVE_INLINE Jet<V> tail(V t, V inverse, V v) const {
    const Jet<V> g = numerator_.at<WithShape>(v, fraction_terms_) /
                     denominator_.at<WithShape>(v, fraction_terms_);
    return g * Jet<V>{fma(V(xi_), t, inverse), t, V(0.0)};
  }

  // log(Gamma((nu + 1) / 2) / (Gamma(nu / 2) sqrt(nu pi))). Stirling's series is a power series in
  // xi, accurate for nu >= 32; a smaller nu is raised by the recurrence of the gamma function.
  static Jet<double> log_normalizing_constant(double xi) {
    constexpr double kStirling[] = {-1.0 / 4,   1.0 / 24,   -1.0 / 20,
                                    17.0 / 112, -31.0 / 36, 691.0 / 88};
    Jet<double> sum{-kLogRootTwoPi, 0, 0};
    const auto add_log = [&sum, xi](double factor, double multiple) {
      const double rate = multiple / (1 + multiple * xi);
      sum.value += factor * __builtin_log1p(multiple * xi);
      sum.first += factor * rate;
      sum.second -= factor * rate * rate;
    };
    double raised = 0;
    for (; xi * 32 > 1 + raised * xi; raised += 2) {
      const double upper = (raised + 1) / (1 + (raised + 1) * xi),
                   lower = raised / (1 + raised * xi);
      sum.value -= __builtin_log1p(xi / (1 + raised * xi));
      sum.first += lower - upper;
      sum.second += upper * upper - lower * lower;
    }
    add_log(0.5, raised);
    const Jet<double> x = Jet<double>{xi, 1, 0} / Jet<double>{1 + raised * xi, raised, 0};
    Jet<double> power = x;
    for (const double coefficient : kStirling) {
      sum.value += coefficient * power.value;
      sum.first += coefficient * power.first;
      sum.second += coefficient * power.second;
      power = power * x * x;
    }
    return sum;
  }

  void expand_centre() {
    const double largest_w = 1 / (xi_ + largest_v_);
    Jet<double> term{1, 0, 0};
    double power = 1, last_value = 0, last_first = 0, last_partial = 0;
    int k = 0;
    for (; k < kCapacity && (k % 2 == 1 || term.value * power > 1e-18); ++k) {
      // w moves with xi as -w^2, which carries each coefficient into the next power.
      series_.value[k] = term.value;
      series_.first[k] = term.first - (k - 1) * last_value;
      series_.second[k] = term.second - (k - 1) * (last_partial + last_first);
      last_value = term.value, last_partial = term.first, last_first = series_.first[k];
      term = term * one_plus(2 * k + 1) * Jet<double>{1.0 / (2 * k + 3), 0, 0};
      power *= largest_w;
    }
    series_terms_ = k;
  }

  // The m-th partial numerator of G = 1 / (1 + d1 v / (1 + d2 v / ...)).
  Jet<double> partial_numerator(int m) const {
    return Jet<double>{1.0 * m, 0, 0} * one_plus(m - 1) / (one_plus(2 * m - 2) * one_plus(2 * m));
  }

  void expand_tail(bool with_shape) {
    // Successive convergents differ by the product of the d v over that of their denominators.
    int depth = 0;
    for (double gap = 1, older = 1, newer = 1;
         gap > 1e-16 * older * newer && depth < 2 * kCapacity - 2;) {
      const double step = partial_numerator(++depth).value * largest_v_;
      const double next = newer + step * older;
      older = newer, newer = next, gap *= step;
    }
    fraction_terms_ = 2 * ((depth + 1) / 4 + 1);
    // From the bottom up, y(m) = y(m + 1) + d(m) v y(m + 2), and G = y(2) / y(1). Each new
    // polynomial overwrites the one before last.
    Polynomial* older = depth % 2 == 1 ? &denominator_ : &numerator_;
    Polynomial* newer = depth % 2 == 1 ? &numerator_ : &denominator_;
    *older = *newer = Polynomial{{1}, {}, {}};
    for (int m = depth; m >= 1; --m) {
      const Jet<double> d = partial_numerator(m);
      for (int k = (depth - m) / 2 + 1; k >= 1; --k) {
        if (with_shape) {
          const auto product =
              d * Jet<double>{older->value[k - 1], older->first[k - 1], older->second[k - 1]};
          older->first[k] = newer->first[k] + product.first;
          older->second[k] = newer->second[k] + product.second;
        }
        older->value[k] = newer->value[k] + d.value * older->value[k - 1];
      }
      Polynomial* const written = older;
      older = newer, newer = written;
    }
  }

  double xi_, largest_v_;
  Jet<double> log_constant_;
  int series_terms_, fraction_terms_;
  Polynomial series_, numerator_, denominator_;
};

}  // namespace ogive::OGIVE_ISA::link
