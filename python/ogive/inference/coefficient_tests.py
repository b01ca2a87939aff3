"""Each coefficient's test against zero, as summaries and tables print it."""

from __future__ import annotations

import numpy as np

from ogive._types import Floats
from ogive.inference.model import Fit
from ogive.inference.scale_free import scale_free
from ogive.inference.slope_ratios import ratio_statistics
from ogive.inference.wald import standard_errors, two_sided_p


def tests_of_zero(fit: Fit) -> tuple[Floats, Floats, Floats]:
    """The standard error, statistic and p-value of each coefficient and link parameter.

    Under an estimated shape the statistic is free of the scale, and so is not estimate / error.
    """
    parameters, errors = fit._model.parameters, standard_errors(fit)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistics = parameters.values / errors
    if (free := scale_free(fit)) is not None:
        values = np.where(parameters.active, parameters.values, np.nan)
        statistics = free.statistics(values, parameters.jacobian)
        if (roots := ratio_statistics(fit, free)) is not None:
            statistics = np.where(np.isnan(roots), statistics, roots)
    # Zero is no natural null for a link parameter.
    statistics[parameters.n_coef :] = np.nan
    return errors, statistics, two_sided_p(statistics, fit._model.test_df)
