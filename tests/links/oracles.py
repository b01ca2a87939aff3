"""Each link's two tails in arbitrary precision, written from the definitions."""

import functools
import math

import mpmath as mp

from ogive import links


def _symmetric(lower_tail):
    def tails(eta, **shape):
        small = lower_tail(-abs(eta), **shape)
        return (small, 1 - small) if eta < 0 else (1 - small, small)

    return tails


def _from_hazard(hazard):
    return -mp.expm1(-hazard), mp.exp(-hazard)


def _student(eta, nu):
    if mp.isinf(nu):
        return mp.ncdf(eta)
    x = nu / (nu + eta**2)
    if nu < 1000:
        return mp.betainc(nu / 2, mp.mpf(1) / 2, 0, x, regularized=True) / 2
    # mpmath's series for the incomplete beta function fails here, so integrate the density.
    with mp.extradps(20):
        constant = mp.exp(mp.loggamma((nu + 1) / 2) - mp.loggamma(nu / 2)) / mp.sqrt(nu * mp.pi)
        height = constant * (nu / (nu + eta**2)) ** ((nu + 1) / 2)
    width = (nu + eta**2) / ((nu + 1) * (1 - eta))

    def relative(s):
        return mp.exp(-(nu + 1) / 2 * mp.log1p(s * width * (s * width - 2 * eta) / (nu + eta**2)))

    return height * width * mp.quad(relative, [0, 4, 30, mp.inf])


TAILS = {
    "logit": _symmetric(lambda eta: 1 / (1 + mp.exp(-eta))),
    "probit": _symmetric(mp.ncdf),
    "cauchit": _symmetric(lambda eta: mp.mpf(1) / 2 + mp.atan(eta) / mp.pi),
    "cloglog": lambda eta: _from_hazard(mp.exp(eta)),
    "loglog": lambda eta: _from_hazard(mp.exp(-eta))[::-1],
    "gosset": _symmetric(_student),
}

DISTRIBUTIONS = [
    links.Logit(),
    links.Probit(),
    links.Cloglog(),
    links.Loglog(),
    links.Cauchit(),
    *(links.Gosset(nu) for nu in (0.02, 0.1, 0.434, 1, 2.5, 7, 31, 33, 200, 1e5, math.inf)),
]


def tails(link, eta, **shape):
    """The cdf and the survival function, each to full relative precision."""
    shape = {**getattr(link, "params", {}), **shape}
    return TAILS[link.name](mp.mpf(eta), **{name: mp.mpf(value) for name, value in shape.items()})


@functools.cache
def log_tails(link, eta):
    """The logarithms of both tails, as doubles."""
    with mp.workdps(40):
        cdf, sf = tails(link, eta)
        return tuple(
            float(mp.log(own) if own < other else mp.log1p(-other))
            for own, other in ((cdf, sf), (sf, cdf))
        )
