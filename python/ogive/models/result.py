"""What the user holds after any fit."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Generic, NoReturn, Self, TypeVar, cast

import numpy as np

from ogive._habits import explains_calls, refuse_attribute
from ogive._lazy import snapshot
from ogive._types import Floats
from ogive.formula.frames import Frame
from ogive.formula.retained import without_table
from ogive.inference import choices, wald
from ogive.inference.cautions import warn_if_robust
from ogive.inference.coefficient_tests import tests_of_zero
from ogive.inference.covariance import Covariance
from ogive.inference.higher_maxima import higher_by, warn_of_higher
from ogive.inference.model import Model
from ogive.links import Link, ParametricLink
from ogive.models.labels import labelled, labels
from ogive.report.summary import Summary
from ogive.solvers.convergence import Convergence

if TYPE_CHECKING:
    import pandas as pd

    from ogive.inference.bootstrap import Seed
    from ogive.report.profile import Profile

ModelT = TypeVar("ModelT", bound=Model, covariant=True)


class Result(Generic[ModelT]):
    """A fitted model. It is immutable: every attribute gives a fresh copy."""

    __slots__ = ("_chosen_covariance", "_model")
    _model: ModelT
    _chosen_covariance: Covariance | None

    def __init__(self, model: ModelT, covariance: Covariance | None = None) -> None:
        object.__setattr__(self, "_model", model)
        object.__setattr__(self, "_chosen_covariance", covariance)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A result is immutable, so {name!r} cannot be set.")

    if not TYPE_CHECKING:
        __getattr__ = refuse_attribute

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds only those columns of the user's table that the model uses."""
        model = copy.copy(self._model)
        frames: dict[int, Frame] = {}
        model.design = without_table(model.design, frames)
        vars(model).update({k: without_table(v, frames) for k, v in snapshot(self._model).items()})
        return type(self), (model, self._chosen_covariance)

    def __copy__(self) -> Self:
        return type(self)(self._model, self._chosen_covariance)

    @property
    def _covariance(self) -> Covariance:
        return self._chosen_covariance or self._model.covariance

    @property
    def coef(self) -> pd.Series[float]:
        """The coefficients, with R's names and in R's order; NaN for an aliased one."""
        names, values = self._model.coefficients()
        return labelled(values, labels(names))

    @property
    def se(self) -> pd.Series[float]:
        """The coefficients' standard errors. They carry the uncertainty of an estimated link."""
        names, _, n_coef = self._model.parameters[:3]
        return labelled(wald.standard_errors(self)[:n_coef], labels(names[:n_coef]))

    @property
    def p_values(self) -> pd.Series[float]:
        """The two-sided p-value of each coefficient against zero, as in the summary.

        Under an estimated shape of the link it is that of the scale-free Wald test.
        """
        names, _, n_coef = self._model.parameters[:3]
        return labelled(tests_of_zero(self)[2][:n_coef], labels(names[:n_coef]))

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of the coefficients and the estimated link parameters."""
        import pandas as pd

        names = self._model.parameters.names
        return pd.DataFrame(wald.covariance_matrix(self), labels(names), labels(names))

    @property
    def link(self) -> Link:
        """The link as fitted, with its estimated shape filled in."""
        return self._model.link

    @property
    def link_params(self) -> pd.Series[float]:
        """The link's shape parameters, estimated or fixed; empty for logit and its like."""
        link = self._model.link
        params = link.params if isinstance(link, ParametricLink) else {}
        return labelled(np.array(list(params.values()), dtype=float), labels(tuple(params)))

    @property
    def link_se(self) -> pd.Series[float]:
        """The standard errors of `link_params`; NaN for one that is fixed or on a bound."""
        link = self._model.requested_link
        params = link.params if isinstance(link, ParametricLink) else {}
        errors = np.full(len(params), np.nan)
        estimated = [j for j, value in enumerate(params.values()) if value is None]
        errors[estimated] = wald.standard_errors(self)[self._model.parameters.n_coef :]
        return labelled(errors, labels(tuple(params)))

    @property
    def formula(self) -> str | None:
        """The formula; None for a fit to arrays."""
        return self._model.design.spec.formula

    @property
    def loglik(self) -> float:
        """The log-likelihood, with its constants; NaN for a quasi-likelihood."""
        return self._model.loglik

    @property
    def aic(self) -> float:
        """Akaike's criterion. It counts estimated link parameters."""
        return 2 * self._model.loglik_df - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. It counts estimated link parameters."""
        return math.log(self.nobs) * self._model.loglik_df - 2 * self.loglik

    @property
    def nobs(self) -> int:
        """The number of rows used: those that are complete and have any weight."""
        return self._model.nobs

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for a missing value."""
        return self._model.design.n_dropped

    @property
    def df_resid(self) -> int:
        """`nobs`, less the coefficients and link parameters estimated."""
        return self._model.df_resid

    @property
    def converged(self) -> bool:
        """Whether a maximum was reached. `convergence` has the evidence."""
        return self._model.convergence.converged

    @property
    def convergence(self) -> Convergence:
        """How the search ended: its status, its last step, and any warnings."""
        return self._model.convergence

    def summary(self) -> Summary:
        """The table of coefficients and the measures of fit, laid out as in R."""
        return Summary(self)

    @explains_calls
    def confint(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        parameters: str | Iterable[str] | None = None,
    ) -> pd.DataFrame:
        """Confidence intervals: a row for each coefficient and estimated link parameter.

        Parameters
        ----------
        level : float
        method : {"profile", "wald", "percentile"}, optional
            By default "profile", as in R; but "wald" for a fit that is not by maximum likelihood,
            that read its data a batch at a time, or that `with_vcov` has given another covariance.
            A coefficient's profile re-maximises over an estimated shape. "percentile" is for a fit
            under ``with_vcov("bootstrap")``. Under Firth's method with a canonical link, "profile"
            is that of the penalised likelihood.
        parameters : str or list of str, optional
            The rows wanted; by default all.

        Returns
        -------
        DataFrame
            With the columns lower and upper; NaN for an aliased coefficient. An end that the data
            leave open is infinite, or zero for a link parameter that must be positive.

        Warns
        -----
        BoundaryWarning
            If an interval is open at a bound on the link's shape, or is shortened by one.
        ConvergenceWarning
            If a profile finds a higher maximum than the fit, or does not converge.
        """
        import pandas as pd

        names = self._model.parameters.names
        rows = choices.select_parameters(names, parameters)
        ends = choices.confidence_intervals(self, level, method, rows)
        return pd.DataFrame(ends, labels(tuple(names[row] for row in rows)), ["lower", "upper"])

    def profile(self, level: float = 0.95, *, points: int | None = None) -> Profile:
        """The profile likelihood of the link's estimated shape, with its intervals and region.

        Parameters
        ----------
        level : float
        points : int, optional
            The values of each parameter in the grid: by default 41 for a curve, 21 for a surface.
        """
        from ogive.inference.significance import maximum_likelihood_model
        from ogive.report.profile import Profile

        model = maximum_likelihood_model(self, "A profile likelihood")
        warn_if_robust([self], "A profile", "confint() uses it.")
        return Profile(model, level, points)

    @explains_calls
    def with_vcov(
        self,
        kind: str | None = None,
        *,
        cluster: Any = None,
        conditional: bool = False,
        bread: str | None = None,
        adjust: bool = True,
        repair: bool = False,
        resample: str | None = None,
        replicates: int | None = None,
        seed: Seed = None,
        threads: int | None = None,
    ) -> Self:
        """The same fit under another covariance, which its errors, tests and intervals then use.

        Parameters
        ----------
        kind : str, optional
            "expected" or "observed", the information to invert; "opg" or "outer_product", that of
            the scores; a sandwich, "HC0" to "HC5" or "HC4m"; or "bootstrap". By default the model's
            own, and with `cluster` "HC1" for `lm` and "HC0" otherwise, as in R's sandwich.
        cluster : str or array, or a list of them, optional
            A column's name, or an id for each row of the data. Several give multi-way clusters.
        conditional : bool
            Take the estimated shape of the link as known, as a fit with that shape fixed does.
        bread : {"expected", "observed"}, optional
            The information in a sandwich; by default the model's own.
        adjust : bool
            Multiply a clustered sandwich by G / (G - 1), for G clusters.
        repair : bool
            Set the negative eigenvalues of a multi-way covariance to zero.
        resample : {"pairs", "cluster", "parametric"}, optional
            What the bootstrap draws: rows, which is the default without `cluster`; clusters; or
            new responses from the fitted model.
        replicates : int, optional
            By default 1000.
        seed : int or numpy.random.Generator, optional
        threads : int, optional
            For the bootstrap; by default those of the fit. It changes no digit.

        Warns
        -----
        DataWarning
            If a multi-way covariance is not positive semidefinite, and is not repaired.
        ConvergenceWarning
            If some bootstrap replicates fail. They are left out.
        """
        request = choices.Request(
            cluster, conditional, bread, adjust, repair, resample, replicates, seed, threads
        )
        return type(self)(self._model, choices.choose_covariance(self._model, kind, request))

    def replicates(self) -> pd.DataFrame:
        """The estimates of each replicate of ``with_vcov("bootstrap")``; NaN for a failed one."""
        import pandas as pd

        draws = choices.bootstrap_draws(self, "Replicates")
        return pd.DataFrame(draws.copy(), columns=labels(self._model.parameters.names))

    def without(self, rows: Any) -> Self:
        """The model refitted without some rows, under the same kind of covariance.

        Parameters
        ----------
        rows : label, list of labels, or boolean mask
        """
        from ogive.models.refit import without_rows

        refit = cast("ModelT", without_rows(self._model, rows))
        refit.convergence._announce()
        if (gain := higher_by(self._model, refit)) > 0:
            warn_of_higher("The estimate without those rows", gain)
        return type(self)(refit, choices.choose_again(self, refit))

    def _per_row(self, values: Floats) -> pd.Series[float]:
        return labelled(values, self._model.design.row_labels())

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
