"""The user's choice of a covariance, and of the kind of interval that goes with it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Literal, cast

import numpy as np

from ogive._arguments import one_of
from ogive._types import Floats
from ogive.inference import wald
from ogive.inference.covariance import Covariance
from ogive.inference.model import Fit, Model


def choose_covariance(model: Model, kind: str | None, *, conditional: bool) -> Covariance | None:
    """The covariance asked for; None if that is the model's own."""
    default = model.default_information
    kind = one_of(default if kind is None else kind, ("expected", "observed"), "kind")
    if not isinstance(conditional, bool | np.bool_):
        raise TypeError(f"conditional must be True or False, not {conditional!r}.")
    n_shape = len(model.parameters.names) - model.parameters.n_coef
    if kind == default and not (conditional and n_shape):
        return None
    information = model.information(cast("Literal['expected', 'observed']", kind))
    if not (conditional and n_shape):
        return Covariance.from_information(information, model.dispersion, kind)
    size, dispersion = len(model.optimum.coef), model.dispersion
    if np.isfinite(model.test_df):
        # A shape that is taken as known costs the estimated dispersion no degrees of freedom.
        dispersion *= model.df_resid / (model.df_resid + n_shape)
    label = f"{kind}, conditional on the link's shape"
    block = Covariance.from_information(information[:size, :size], dispersion, label)
    return block._replace(root=np.pad(block.root, ((0, len(information) - size), (0, 0))))


def select_parameters(names: Sequence[str], chosen: str | Iterable[str] | None) -> list[int]:
    """The positions of the parameters named; of all, by default."""
    if chosen is None:
        return list(range(len(names)))
    listed = chosen if isinstance(chosen, Iterable) and not isinstance(chosen, str) else [chosen]
    return [names.index(one_of(name, names, "parameters")) for name in listed]


def confidence_intervals(fit: Fit, level: float, method: str | None, rows: Sequence[int]) -> Floats:
    """By profile likelihood, unless the estimator or the covariance is not the likelihood's."""
    model, label = fit._model, fit._covariance.label
    own_covariance = fit._covariance is model.covariance
    if method is None:
        method = "profile" if own_covariance and model.is_maximum_likelihood else "wald"
    if one_of(method, ("profile", "wald"), "method") == "wald":
        ends = wald.wald_intervals(fit, level)
        # A shape that has been conditioned on has no interval.
        ends[~(model.parameters.jacobian @ fit._covariance.root).any(axis=1)] = np.nan
        return ends[list(rows)]
    from ogive.inference.profile_intervals import profile_intervals
    from ogive.inference.significance import maximum_likelihood_model

    maximum_likelihood_model(fit, "A profile interval")
    if not own_covariance:
        raise ValueError(
            "A profile interval comes from the likelihood alone, so it would ignore this fit's "
            f"covariance ({label}). Use method='wald', or profile the fit that with_vcov was "
            "called on."
        )
    return profile_intervals(model, level, rows)
