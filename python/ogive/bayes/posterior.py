"""What the user holds after a Bayesian fit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from ogive._habits import explains_calls, refuse_posterior_attribute
from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.bayes import diagnostics
from ogive.bayes.posterior_figures import describe
from ogive.bayes.problem import Problem, Run
from ogive.bayes.verdict import complaint_about, is_plainly_mixed, mixing_of
from ogive.diagnostics.observed import Coding
from ogive.errors import ConvergenceWarning, DataError, warn
from ogive.inference.choices import select_parameters
from ogive.links import ParametricLink
from ogive.models.labels import labelled, labels
from ogive.report.summary import event_of
from ogive.report.table_estimates import Estimate, Key

if TYPE_CHECKING:
    import pandas as pd

    from ogive.bayes.effects import DrawEffects
    from ogive.bayes.evidence import Evidence
    from ogive.bayes.regions import CredibleRegion
    from ogive.bayes.target import Target


class Posterior:
    """Draws from a posterior, as `og.bayes.glm` and `og.bayes.ordinal` return. It is immutable."""

    _problem: Problem
    _target: Target
    _run: Run

    def __init__(self, problem: Problem, target: Target, run: Run) -> None:
        vars(self).update(_problem=problem, _target=target, _run=run)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A posterior is immutable, so {name!r} cannot be set.")

    if not TYPE_CHECKING:
        __getattr__ = refuse_posterior_attribute

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._problem, self._target, self._run)

    @cached_property
    def _draws(self) -> Floats:
        return self._problem.report(self._run.points)

    @cached_property
    def _pooled(self) -> Floats:
        """Draw x parameter, one chain after another."""
        if not self._draws.size:
            raise DataError("The run was interrupted before its first draw. Run it again.")
        return self._draws.reshape(-1, len(self.names))

    @property
    def _n_coef(self) -> int:
        return len(self.names) - len(self._problem.free)

    @property
    def draws(self) -> Floats:
        """A copy of the draws: chain x draw x parameter."""
        return self._draws.copy()

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters: any thresholds, the coefficients, then the link's free shape."""
        return self._problem.names

    @property
    def levels(self) -> tuple[str, ...] | None:
        """An ordinal model's categories, in order; None for a binomial model."""
        return self._problem.levels

    @property
    def formula(self) -> str | None:
        """The formula; None for a fit to arrays."""
        return self._problem.design.spec.formula

    @property
    def nobs(self) -> int:
        """The number of rows used: those that are complete and have any weight."""
        weights = self._problem.weights
        return len(self._problem.y) if weights is None else int(np.count_nonzero(weights))

    @property
    def seed(self) -> int:
        """The seed that reproduces the draws, also when none was given."""
        return self._run.seed

    @property
    def sampler(self) -> str:
        """The name of the sampler that was asked for. The summary says what it did."""
        return self._run.sampler

    @property
    def coef(self) -> pd.Series[float]:
        """The posterior means of the thresholds and coefficients."""
        count = self._n_coef
        return labelled(self._pooled[:, :count].mean(axis=0), labels(self.names[:count]))

    @property
    def se(self) -> pd.Series[float]:
        """Their posterior standard deviations."""
        count = self._n_coef
        return labelled(describe(self._pooled[:, :count].T)[1], labels(self.names[:count]))

    @property
    def vcov(self) -> pd.DataFrame:
        """The posterior covariance of all the parameters; NaN for one that has no mean."""
        frame = self.to_frame()
        frame[self._without_mean] = np.nan
        return frame.cov()

    @property
    def link_params(self) -> pd.Series[float]:
        """The link's shape: the posterior median of a free parameter, since nu may have no mean."""
        link = self._problem.link
        params = link.params if isinstance(link, ParametricLink) else {}
        values = np.array(list(params.values()), dtype=float)
        values[self._problem.free] = np.median(self._pooled[:, self._n_coef :], axis=0)
        return labelled(values, labels(tuple(params)))

    @property
    def converged(self) -> bool:
        """Whether every R-hat is at most 1.01, and every effective size at least 100 a chain.

        Where several modes were found, the chains must also pass often between them.
        """
        return self._complaint is None

    def to_frame(self) -> pd.DataFrame:
        """The draws, with a column for each parameter, indexed by chain and draw."""
        import pandas as pd

        chains, length, size = self._draws.shape
        index = pd.MultiIndex.from_product([range(chains), range(length)], names=["chain", "draw"])
        return pd.DataFrame(self.draws.reshape(-1, size), index, labels(self.names))

    @explains_calls
    def confint(
        self, level: float = 0.95, *, parameters: str | Iterable[str] | None = None
    ) -> pd.DataFrame:
        """Equal-tailed credible intervals, with the columns lower and upper."""
        import pandas as pd

        rows = select_parameters(self.names, parameters)
        ends = describe(self._pooled.T[rows], level)[[2, 4]].T
        return pd.DataFrame(ends, labels(tuple(self.names[j] for j in rows)), ["lower", "upper"])

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each parameter. It prints with the priors, the sampler and the seed.

        Returns
        -------
        DataFrame
            With the columns mean, sd, lower, median, upper, ess_bulk, ess_tail, rhat and mcse.
            Where draws of 1/nu come near zero, nu has no mean, and so no sd or mcse: they are NaN.
        """
        return self._table(self._draws, self.names, self._mixing, level)

    def intercept_form(self, level: float = 0.95) -> pd.DataFrame:
        """An ordinal model's `summary` in Jeliazkov and Rahman's parameters.

        They have an intercept, and the first cutpoint at zero. ``delta2``, ``delta3``, ... are the
        logarithms of the gaps between successive cutpoints.
        """
        if self.levels is None:
            raise TypeError("Only an ordinal model has an intercept form. Use summary().")
        cuts, first = len(self.levels) - 1, self._problem.X.shape[1]
        gaps = self._run.points[..., first : first + cuts - 1]
        draws = np.concatenate([-self._draws[..., :1], self._draws[..., cuts:], gaps], axis=2)
        names = ("(Intercept)", *self.names[cuts:], *(f"delta{j}" for j in range(2, cuts + 1)))
        return self._table(draws, names, mixing_of(draws), level)

    @explains_calls
    def predict(
        self,
        newdata: Any = None,
        type: str = "response",
        *,
        interval: bool | str | None = None,
        level: float = 0.95,
        offset: Any = None,
    ) -> Any:
        """Predictions averaged over the draws, for new rows or by default for those fitted.

        Parameters
        ----------
        newdata : frame, dict or array, optional
            A row with a missing value predicts NaN.
        type : str
            "response" for the probability, or in an ordinal model a column for each of `levels`;
            "link" for the linear predictor. An ordinal model also has "cumulative" and "class".
        interval : "credible", optional
            Return a DataFrame with the posterior mean (estimate), sd (se) and quantiles (lower and
            upper); in an ordinal model a line for each row and outcome. True and "confidence"
            mean the same.
        offset : array, optional
            The new rows' offset, if the model's was given as an array.
        """
        from ogive.bayes.posterior_predictions import Curves, predict

        return predict(Curves(self._problem, self._points), newdata, type, interval, level, offset)

    def log_likelihood(self) -> Floats:
        """Each fitted row's log-likelihood, with its weight: chain x draw x row."""
        from ogive.bayes.posterior_predictions import Curves, pointwise

        values = pointwise(Curves(self._problem, self._points))
        return values.reshape(*self._draws.shape[:2], -1)

    def log_marginal_likelihood(self) -> Evidence:
        """The logarithm of the data's probability under the prior, by bridge sampling.

        Returns
        -------
        named tuple
            `estimate`, and its Monte Carlo standard error `mcse`. The run's seed fixes both.
        """
        from ogive.bayes.evidence import bridge

        return bridge(self._problem, self._target, self._run)

    def credible_region(
        self, level: float = 0.95, *, parameters: Sequence[str] | None = None
    ) -> CredibleRegion:
        """The joint region of highest posterior density for two parameters.

        Parameters
        ----------
        level : float
        parameters : pair of str, optional
            By default the two of the link's shape, such as Pregibon's alpha and delta.
        """
        from ogive.bayes.regions import CredibleRegion

        names = self.names[self._n_coef :] if parameters is None else parameters
        columns = select_parameters(self.names, names)
        if len(columns) != 2 or columns[0] == columns[1]:
            raise ValueError(
                "A joint region is for two parameters: a link's free shape, or those named in "
                "parameters=. For one, use confint()."
            )
        first, second = (self.names[j] for j in columns)
        if parameters is None:
            first, second = first.removesuffix(" (link)"), second.removesuffix(" (link)")
        return CredibleRegion((first, second), self._pooled[:, columns], level)

    def to_arviz(self, *, log_likelihood: bool = False) -> Any:
        """The draws for ArviZ, a variable for each parameter.

        Parameters
        ----------
        log_likelihood : bool
            Include each row's, which ``arviz.loo`` needs. It takes 8 bytes a row and draw.
        """
        from ogive.bayes.export import to_arviz

        pointwise = self.log_likelihood if log_likelihood else None
        return to_arviz(self._problem, self._run, pointwise)

    def _announce(self) -> None:
        """Issue a ConvergenceWarning if the chains have mixed poorly."""
        doubtful = self._run.missed or not is_plainly_mixed(self._draws)
        if doubtful and self._complaint is not None:
            warn(self._complaint, ConvergenceWarning)

    @property
    def _points(self) -> Floats:
        return self._run.points.reshape(len(self._pooled), -1)

    @property
    def _coding(self) -> Coding:
        """What the measures of fit need besides `predict`."""
        problem = self._problem
        return Coding(problem.design, problem.levels, problem.code_outcomes, self.levels is None)

    def _effects(self, type: str, logarithm: bool, level: float) -> DrawEffects:
        """See `ogive.inference.effects_engine.Sampled`."""
        from ogive.bayes.effects import DrawEffects
        from ogive.bayes.posterior_predictions import Curves

        return DrawEffects(Curves(self._problem, self._points), type, logarithm, level)

    def _table_estimates(self, level: float) -> dict[Key, Estimate]:
        """See `ogive.report.table_estimates.Standalone`. A shape is given by its median."""
        found = {}
        for j, figures in enumerate(describe(self._pooled.T, level).T.tolist()):
            (mean, sd, lower, median, upper), name = figures, self.names[j]
            sd = np.nan if name in self._without_mean else sd
            if of_link := j >= self._n_coef:
                mean, name = median, name.removesuffix(" (link)")
            found[Key(name, of_link)] = Estimate(mean, sd, lower=lower, upper=upper)
        return found

    def _table_terms(self) -> dict[str, list[str]]:
        design = self._problem.design
        return {term.label: [design.names[j] for j in term.columns] for term in design.spec.terms}

    def _table_facts(self) -> dict[str, str | int]:
        status = {} if self.converged else {"Status": "not converged"}
        return {"Estimates": "posterior", "Link": self._problem.link.name, **status, "N": self.nobs}

    @cached_property
    def _without_mean(self) -> list[str]:
        """A reciprocal has no mean if there is density at zero, as draws close to it suggest."""
        problem, found = self._problem, []
        if isinstance(problem.link, ParametricLink) and self._draws.size:
            for column, j in enumerate(problem.free, self._n_coef):
                values = self._pooled[:, column]
                if (
                    problem.link._parameters[j].scale == "reciprocal"
                    and problem.shape_prior.lower[j] == 0
                    and values.max() >= 10 * np.median(values)
                ):
                    found.append(self.names[column])
        return found

    @cached_property
    def _mixing(self) -> diagnostics.Mixing:
        return mixing_of(self._draws)

    @cached_property
    def _complaint(self) -> str | None:
        missed = self._run.missed
        return missed or complaint_about(self._draws, self._mixing, self.names, self.sampler)

    def _table(
        self, draws: Floats, names: tuple[str, ...], mixing: diagnostics.Mixing, level: float
    ) -> pd.DataFrame:
        from ogive.bayes.posterior_summary import Caption, PosteriorSummary

        figures = describe(draws.reshape(-1, len(names)).T, level)
        values = np.vstack([figures, *mixing, diagnostics.mcse(draws)]).T
        notes = [f"lower and upper bound the central {100 * level:g}% of the posterior."]
        for name in self._without_mean:
            values[names.index(name), [0, 1, -1]] = np.nan
            notes.append(f"{name} has no mean, as its reciprocal comes near zero: use the median.")
        notes += [self._complaint] if self._complaint else []
        notes += self._cautions()
        columns = ("mean", "sd", "lower", "median", "upper", *mixing._fields, "mcse")
        table = PosteriorSummary(values, labels(names), labels(columns))
        kind = "binomial" if self.levels is None else "ordinal"
        title = f"Bayesian {kind} model: {self._problem.link} link"
        table._caption = Caption(title, self._facts(), notes)
        return table

    def _cautions(self) -> list[str]:
        from ogive.bayes.posterior_predictions import overdispersion

        return overdispersion(self._problem, self._points) if self._draws.size else []

    def _facts(self) -> list[tuple[str, str]]:
        run, (chains, length, _) = self._run, self._draws.shape
        draws = f"{chains} x {length:,}, after {run.warmup:,} of warm-up"
        if length < run.requested:
            draws += f"; interrupted before {run.requested:,}"
        dropped = self._problem.design.n_dropped
        facts = [
            ("Formula", self.formula or ""),
            ("Categories", " < ".join(self.levels or ())),
            ("Event", "" if self.levels else event_of(self._problem.design)),
            ("Rows", f"{self.nobs:,}" + f" ({dropped:,} dropped as incomplete)" * bool(dropped)),
            *self._problem.descriptions,
            ("Sampler", f"{run.sampler}; {run.description}"),
            ("Draws", draws),
            ("Seed", str(run.seed)),
        ]
        return [fact for fact in facts if fact[1]]

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        table: Any = self.summary()
        return str(table._repr_html_())
