"""The links that have no shape."""

from __future__ import annotations

import math

from ogive.links.base import Link


class Logit(Link):
    """The logistic distribution."""

    name = _kernel = "logit"
    _is_log_concave = True


class Probit(Link):
    """The standard normal distribution."""

    name = _kernel = "probit"
    _is_log_concave = True


class Cloglog(Link):
    """The complementary log-log link: the mean is ``1 - exp(-exp(eta))``."""

    name = _kernel = "cloglog"
    _is_log_concave = True


class Loglog(Link):
    """The log-log link, increasing: the mean is ``exp(-exp(-eta))``."""

    name = _kernel = "loglog"
    _is_log_concave = True


class Cauchit(Link):
    """The standard Cauchy distribution."""

    name = _kernel = "cauchit"


class Log(Link):
    """The mean is ``exp(eta)``."""

    name, _kernel = "log", "logarithm"
    is_distribution = False


class _OnPositiveEta(Link):
    is_distribution = False
    _positive_range = (0.0, math.inf)


class Identity(_OnPositiveEta):
    """The mean is eta."""

    name = _kernel = "identity"


class Inverse(_OnPositiveEta):
    """The mean is ``1 / eta``."""

    name = _kernel = "inverse"


class InverseSquared(_OnPositiveEta):
    """The mean is ``1 / sqrt(eta)``: R's ``1/mu^2``."""

    name = _kernel = "inverse_squared"


class Sqrt(_OnPositiveEta):
    """The mean is ``eta**2``, for positive eta."""

    name, _kernel = "sqrt", "square_root"
