"""Print the polynomial of cpp/links/probit.hpp.

It interpolates (t + 4) * Phi(-t) / phi(t) at Chebyshev nodes of s = (t - 4) / (t + 4), which maps
the half line to [-1, 1]. The function is smooth there and lies between 1 and 5.02.
"""

import mpmath as mp

TERMS = 24


def scaled_mills_ratio(s: mp.mpf) -> mp.mpf:
    t = 4 * (1 + s) / (1 - s)
    return (t + 4) * mp.ncdf(-t) / mp.npdf(t)


if __name__ == "__main__":
    mp.mp.dps = 60
    nodes = [mp.cos(mp.pi * (k + mp.mpf(1) / 2) / TERMS) for k in range(TERMS)]
    powers = mp.matrix([[s**j for j in range(TERMS)] for s in nodes])
    coefficients = mp.lu_solve(powers, mp.matrix([scaled_mills_ratio(s) for s in nodes]))
    print(", ".join(repr(float(c)) for c in coefficients))
    grid = mp.linspace(-1, mp.mpf("0.999"), 1000)
    error = max(
        abs(mp.polyval(list(coefficients)[::-1], s) / scaled_mills_ratio(s) - 1) for s in grid
    )
    print("largest relative error:", mp.nstr(error, 3))
