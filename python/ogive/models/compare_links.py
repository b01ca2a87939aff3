"""`compare_links`: every link on one binary or ordinal model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ogive import families
from ogive._habits import explains_calls
from ogive._machine import resolve_threads
from ogive._progress import Progress
from ogive._types import Bools, Floats
from ogive.errors import DataWarning, IdentificationWarning, SeparationWarning
from ogive.families.base import summarize
from ogive.formula import Design
from ogive.links import Link, Logit
from ogive.models.glm import GlmResult
from ogive.models.glm_model import GlmModel, fit_problem
from ogive.models.glm_problem import GlmProblem
from ogive.models.inputs import on_complete_rows, read_design
from ogive.models.link_contest import Fold, LinkContest, assign_folds, read_links
from ogive.models.ordinal import OrdinalResult, fit_ordinal, read_distribution, side_formulas
from ogive.models.ordinal_model import OrdinalModel
from ogive.models.parameters import design_coefficients, optimum_of
from ogive.models.refit import subset
from ogive.report.comparison import LinkComparison, LinkRow

_OF_THE_DESIGN = SeparationWarning, IdentificationWarning, DataWarning


@explains_calls
def compare_links(
    formula: str | None = None,
    data: Any = None,
    *,
    X: Any = None,
    y: Any = None,
    links: str | Link | Iterable[str | Link] | None = None,
    levels: Iterable[Any] | None = None,
    nominal: str | None = None,
    scale: str | None = None,
    weights: Any = None,
    offset: Any = None,
    contrasts: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    cv: int | None = None,
    seed: Any = None,
    threads: int | None = None,
) -> LinkComparison[Any]:
    """Fit a binomial or ordinal model with each of several links, and compare them.

    The model is ordinal if the response has more than two categories or whole values, or if
    `levels`, `nominal` or `scale` is given.

    Parameters
    ----------
    formula, data, X, y, weights, offset, contrasts, functions
        As in `glm`.
    links : list of str or Link, optional
        By default logit, probit, cloglog, loglog and cauchit, and with their shapes estimated
        gosset, pregibon, burr, mirrored_burr, aranda_ordaz and stukel.
    levels, nominal, scale
        As in `ordinal`.
    cv : int, optional
        A number of folds, to add the cross-validated log loss. The folds are stratified by the
        response and shared by the links, and each estimates the shape afresh.
    seed : int or numpy Generator, optional
        Decides the folds.
    threads : int, optional
        By default the cores available. It changes no digit.

    Returns
    -------
    LinkComparison
        It prints as a table, and has `table`, `shapes`, `fits` and `best`. The warnings of a single
        fit, or the reason that it failed, are in its row.

    Warns
    -----
    SeparationWarning
        Once, if the data are separated. The parametric links are then not fitted.
    """
    chosen, n_threads, family = (
        read_links(links),
        resolve_threads(threads),
        families.get("binomial"),
    )
    extras = {"weights": weights, "offset": offset}
    sides = side_formulas(formula, nominal, scale)
    options: dict[str, Any] = {
        "contrasts": contrasts,
        "functions": functions,
        "side_formulas": sides,
    }
    design = read_design(formula, data, X, y, extras, **options)
    if levels is not None or sides or _has_many_categories(design):
        for link in chosen.values():
            read_distribution(link)
        with Progress("Fitting"):
            first = fit_ordinal(design, Logit(), levels, n_threads)
        return _run(
            _OrdinalContest(first, n_threads), first.categories.y, chosen, cv, seed, OrdinalResult
        )

    def fit_logit(rows: Design) -> GlmModel:
        problem = GlmProblem(rows.X, family._read(rows), rows.offset, family, Logit(), n_threads)
        return fit_problem(rows, problem)

    with Progress("Fitting"):
        logit = on_complete_rows(design, fit_logit)
    contest = _BinomialContest(logit, n_threads)
    return _run(contest, logit.problem.outcome.y, chosen, cv, seed, GlmResult)


def _has_many_categories(design: Design) -> bool:
    if (response := design.response) is None or response.values.ndim != 1:
        return False
    values = response.values
    return bool(np.ptp(values) > 1 and not (values % 1).any() and len(np.unique(values)) > 2)


def _run(
    contest: LinkContest[Any],
    y: Floats,
    links: dict[str, Link],
    cv: int | None,
    seed: Any,
    wrap: Callable[[Any], Any],
) -> LinkComparison[Any]:
    folds = assign_folds(y, contest.weights > 0, cv, seed)
    verdict = contest.logit.convergence
    # These are faults of the design, whatever the link, so they are announced once.
    if any(found.category in _OF_THE_DESIGN for found in verdict.findings):
        verdict._announce()
    return contest.run(links, folds, wrap)


class _OrdinalContest(LinkContest[OrdinalModel]):
    def __init__(self, logit: OrdinalModel, threads: int) -> None:
        super().__init__(logit, logit.prior_weights, threads)
        self.notes.append(f"The models are ordinal: {' < '.join(logit.outcomes)}.")

    def fit(self, link: Link, threads: int) -> OrdinalModel:
        problem = self.logit.problem._replace(link=link, threads=threads)
        return OrdinalModel(self.logit.design, problem, self.logit.scale_columns)

    def _describe(self, model: OrdinalModel, baseline: Floats) -> LinkRow:
        row = super()._describe(model, baseline)
        flags = ("the model is not identified",) if model.unidentified else row.flags
        if any(found.category is DataWarning for found in model.convergence.findings):
            flags += ("the thresholds cross, so the log-likelihood is too high",)
        return row._replace(flags=flags)

    def probabilities(self, model: OrdinalModel) -> Floats:
        return model.probabilities

    def fold(self, link: Link, train: Bools, test: Bools, threads: int) -> Fold:
        logit = self.logit
        categories = logit.changed_categories(train.astype(float), None)
        problem = logit.problem._replace(categories=categories, link=link, threads=threads)
        model = OrdinalModel(logit.design, problem, logit.scale_columns)
        own = model.probabilities[test, categories.y[test].astype(np.intp)]
        with np.errstate(divide="ignore"):
            held_out = float(self.weights[test] @ np.log(np.nan_to_num(own)))
        return Fold(held_out, model.optimum.loglik, model.convergence)


class _BinomialContest(LinkContest[GlmModel]):
    def __init__(self, logit: GlmModel, threads: int) -> None:
        super().__init__(logit, logit.prior_weights, threads)
        outcome = logit.problem.outcome
        grouped = outcome.trials is not None and (outcome.trials > 1).any()
        trials = outcome.trials if grouped and outcome.trials is not None else self.weights
        counts = np.r_[trials, trials * outcome.y]
        self._whole = bool(np.abs(counts - np.round(counts)).max() < 1e-6)
        if not self._whole:
            self.notes.append(
                "The counts are not whole, so logLik is the weighted sum that was maximised. A "
                "fit's own loglik and aic round the counts, as R's do."
            )

    def fit(self, link: Link, threads: int) -> GlmModel:
        problem = self.logit.problem._replace(link=link, threads=threads)
        return fit_problem(self.logit.design, problem)

    def probabilities(self, model: GlmModel) -> Floats:
        return model.means.mean

    def loglik(self, model: GlmModel) -> float:
        return model.loglik if self._whole else model.optimum.loglik

    def fold(self, link: Link, train: Bools, test: Bools, threads: int) -> Fold:
        design = subset(self.logit.design, np.flatnonzero(train))
        problem = self._on_rows(train, design.X, link, threads)
        solution, convergence = problem.diagnose(problem.solve(), design)
        optimum = optimum_of(solution, link)
        held_out = self._on_rows(test, self.logit.problem.X[test], link, threads).likelihood()
        loglik = held_out.evaluate(design_coefficients(optimum), optimum.shape, "none").loglik
        loglik = loglik if math.isfinite(loglik) else -math.inf
        return Fold(loglik, optimum.loglik, convergence)

    def _on_rows(self, rows: Bools, X: Floats, link: Link, threads: int) -> GlmProblem:
        problem = self.logit.problem
        weights, offset = (
            v if v is None else v[rows] for v in (problem.outcome.weights, problem.offset)
        )
        outcome = summarize(problem.outcome.y[rows], weights, proportion=True)[0]
        return problem._replace(X=X, outcome=outcome, offset=offset, link=link, threads=threads)
