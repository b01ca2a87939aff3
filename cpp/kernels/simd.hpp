// The vector type of one instruction set, and the elementary functions that links are built from.
// Everything compiled per instruction set lives in the namespace ogive::OGIVE_ISA.
#pragma once

#include <cstdint>
#include <xsimd/xsimd.hpp>

#include "kernels/table.hpp"

#define OGIVE_INLINE inline __attribute__((always_inline))

namespace ogive::OGIVE_ISA {

using V = xsimd::batch<double>;
using Mask = xsimd::batch_bool<double>;
inline constexpr int kWidth = static_cast<int>(V::size);
inline constexpr double kInfinity = __builtin_inf();
inline constexpr double kNan = __builtin_nan("");
inline constexpr double kLog2 = 0.6931471805599453;
inline constexpr double kPi = 3.141592653589793;
inline constexpr double kLogRootTwoPi = 0.9189385332046728;

using xsimd::abs;
using xsimd::all;
using xsimd::any;
using xsimd::fma;
using xsimd::log;
using xsimd::log1p;
using xsimd::sqrt;

OGIVE_INLINE V load(const double* from) { return V::load_aligned(from); }
OGIVE_INLINE void store(double* to, V value) { value.store_aligned(to); }
OGIVE_INLINE V select(Mask condition, V yes, V no) { return xsimd::select(condition, yes, no); }

// Unlike the hardware's minimum and maximum, these pass a NaN on, on every architecture.
OGIVE_INLINE V at_most(V x, V bound) { return select(x > bound, bound, x); }
OGIVE_INLINE V at_least(V x, V bound) { return select(x < bound, bound, x); }

// Horner's rule on the even and the odd terms apart, which halves the chain of dependent steps.
// `terms` is even.
OGIVE_INLINE V polynomial(V x, const double* coefficients, int terms) {
  const V square = x * x;
  V even(coefficients[terms - 2]), odd(coefficients[terms - 1]);
#pragma GCC unroll 12
  for (int k = terms - 4; k >= 0; k -= 2) {
    even = fma(even, square, V(coefficients[k]));
    odd = fma(odd, square, V(coefficients[k + 1]));
  }
  return fma(odd, x, even);
}

template <int Terms>
OGIVE_INLINE V polynomial(V x, const double (&coefficients)[Terms]) {
  static_assert(Terms % 2 == 0);
  return polynomial(x, coefficients, Terms);
}

struct Exponential {
  V value;      // exp(x)
  V minus_one;  // exp(x) - 1
};

// Links need exp and expm1 of one argument, and results down to the subnormal numbers. One
// reduction x = k log 2 + r serves both, with no division.
OGIVE_INLINE Exponential exponential(V x) {
  static constexpr double kTaylor[] = {
      1.0 / 2,     1.0 / 6,      1.0 / 24,      1.0 / 120,      1.0 / 720,       1.0 / 5040,
      1.0 / 40320, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800};
  // Adding 1.5 * 2^52 rounds to an integer and leaves that integer in the low bits.
  constexpr double kRounder = 6755399441055744.0;
  // Arithmetic that underflows is slow, so lanes whose result is zero compute something else.
  const Mask vanishes = x < V(-745.2);
  x = select(vanishes, V(0.0), at_most(x, 710.0));
  const V k = fma(x, V(1 / kLog2), V(kRounder)) - kRounder;
  // log 2 in two parts; the first has 32 bits, so its product with k is exact.
  const V r = fma(k, V(-1.9082149292705877e-10), fma(k, V(-0.6931471803691238), x));
  const V reduced = fma(r * r, polynomial(r, kTaylor), r);
#if XSIMD_WITH_AVX512F
  const V value = _mm512_maskz_scalef_pd(0xff, reduced + 1.0, k);
  const V power = _mm512_maskz_scalef_pd(0xff, V(1.0), k);
#else
  // 2^k as two factors, each of which is a normal number.
  const V half = fma(k, V(0.5), V(kRounder + 1023));
  const V rest = (k - (half - (kRounder + 1023))) + (kRounder + 1023);
  const V first = xsimd::bitwise_cast<double>(xsimd::bitwise_cast<std::int64_t>(half) << 52);
  const V second = xsimd::bitwise_cast<double>(xsimd::bitwise_cast<std::int64_t>(rest) << 52);
  const V value = (reduced + 1.0) * first * second;
  const V power = first * second;
#endif
  const V minus_one = select(x > V(40.0), value, fma(power, reduced, power - 1.0));
  return {select(vanishes, V(0.0), value), select(vanishes, V(-1.0), minus_one)};
}

OGIVE_INLINE V exp(V x) { return exponential(x).value; }
OGIVE_INLINE V expm1(V x) { return exponential(x).minus_one; }

// 2 atanh(z) / z - 2 as a series in z^2, to rounding for |z| <= 1/3.
OGIVE_INLINE V atanh_remainder(V z) {
  static constexpr double kSeries[] = {2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,  2.0 / 11, 2.0 / 13,
                                       2.0 / 15, 2.0 / 17, 2.0 / 19, 2.0 / 21, 2.0 / 23, 2.0 / 25,
                                       2.0 / 27, 2.0 / 29, 2.0 / 31, 2.0 / 33};
  // The floor changes no digit of 2 + remainder, and keeps the powers of z from underflowing.
  const V square = at_least(abs(z), 1e-10) * at_least(abs(z), 1e-10);
  return square * polynomial(square, kSeries);
}

// log(1 + x) for x in [-1/2, 1], the range of a smaller tail or of exp(-|eta|): there
// log(1 + x) = 2 atanh(x / (2 + x)) needs no reduction of the argument.
OGIVE_INLINE V log1p_near(V x) {
  const V z = x / (x + 2.0);
  return fma(z, atanh_remainder(z), z + z);
}

// The first two derivatives of (exp(x) - 1) / x, whose closed forms cancel near zero.
struct GrowthDerivatives {
  V first, second;
};

OGIVE_INLINE GrowthDerivatives growth_derivatives(V x, Exponential e) {
  static constexpr double kSeries[] = {
      // 1 / (k! (k + 3))
      1.0 / 3,    1.0 / 4,     1.0 / 10,     1.0 / 36,      1.0 / 168,      1.0 / 960,
      1.0 / 6480, 1.0 / 50400, 1.0 / 443520, 1.0 / 4354560, 1.0 / 47174400, 1.0 / 558835200};
  const Mask small = abs(x) < V(0.25);
  const V inverse = 1.0 / select(small, V(1.0), x);
  const V first = (e.value - e.minus_one * inverse) * inverse;
  const V series = polynomial(select(small, x, V(0.0)), kSeries);
  return {select(small, 0.5 * (e.value - x * series), first),
          select(small, series, (e.value - 2.0 * first) * inverse)};
}

// (-log(1 - y) - y - y^2 / 2) / y^3 for y in [0, 1], given the logarithm.
OGIVE_INLINE V log_remainder(V y, V minus_log_complement) {
  static constexpr double kSeries[] = {1.0 / 3,  1.0 / 4,  1.0 / 5,  1.0 / 6,  1.0 / 7,
                                       1.0 / 8,  1.0 / 9,  1.0 / 10, 1.0 / 11, 1.0 / 12,
                                       1.0 / 13, 1.0 / 14, 1.0 / 15, 1.0 / 16};
  const Mask small = y < V(0.1);
  const V safe = select(small, V(1.0), y);
  const V direct = (minus_log_complement - y - 0.5 * y * y) / (safe * safe * safe);
  return select(small, polynomial(y, kSeries), direct);
}

}  // namespace ogive::OGIVE_ISA
