"""Fits many links to one design and tabulates them, for any model whose link is a distribution."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ogive import links as link_families
from ogive._progress import Progress
from ogive._types import Bools, Floats, Ints
from ogive.diagnostics.distances import weighted_distances
from ogive.errors import IdentificationWarning
from ogive.inference.bootstrap import generator
from ogive.inference.cautions import cautions
from ogive.inference.higher_maxima import is_clear
from ogive.inference.likelihood_ratio import link_nesting, nested_test
from ogive.inference.model import Model
from ogive.inference.profile_roots import QUICK
from ogive.inference.profile_shape import ShapeProfiler
from ogive.inference.submodels import Submodel, loglik_gain
from ogive.inference.wald import critical_value
from ogive.links import Link, ParametricLink
from ogive.links.parametric import shape_range
from ogive.report.comparison import LinkComparison, LinkRow
from ogive.solvers.convergence import Convergence

ModelT = TypeVar("ModelT", bound=Model)
FitT = TypeVar("FitT")

DEFAULT_LINKS = (
    *("logit", "probit", "cloglog", "loglog", "cauchit"),
    *("gosset", "pregibon", "burr", "mirrored_burr", "aranda_ordaz", "stukel"),
)
#: With more rows than this one fit keeps every thread busy, and the links take turns.
_MOST_ROWS_SIDE_BY_SIDE = 50_000
_FAILURES = (ValueError, ArithmeticError, RuntimeError)


class Fold(NamedTuple):
    """The log-likelihoods, without constants, of the rows held out and of those fitted."""

    held_out: float
    fitted: float
    convergence: Convergence


def read_links(links: str | Link | Iterable[str | Link] | None) -> dict[str, Link]:
    """The links to compare, by the names that their rows will have."""
    listed = DEFAULT_LINKS if links is None else links
    if isinstance(listed, str) or not isinstance(listed, Iterable):
        listed = [listed]
    named: dict[str, Link] = {}
    for link in map(link_families.get, listed):
        if link not in named.values():
            name = str(link)
            named[f"{name} #{len(named) + 1}" if name in named else name] = link
    if not named:
        raise ValueError("links is empty. Name at least one link, or leave it out to compare all.")
    return named


def assign_folds(strata: Floats, used: Bools, cv: object, seed: Any) -> Ints | None:
    """A fold for each row in use, and -1 for the others. Each stratum is spread evenly."""
    if cv is None or cv is False:
        return None
    rows = np.flatnonzero(used)
    if not isinstance(cv, int | np.integer) or not 2 <= cv <= len(rows):
        raise ValueError(f"cv is a number of folds, from 2 to the {len(rows):,} rows, not {cv!r}.")
    rows = generator(seed).permutation(rows)
    folds = np.full(len(used), -1, dtype=np.intp)
    folds[rows[np.argsort(strata[rows], kind="stable")]] = np.arange(len(rows)) % cv
    return folds


class LinkContest(ABC, Generic[ModelT]):
    """One design, already fitted with the logit link. Each kind of model has a subclass."""

    def __init__(self, logit: ModelT, weights: Floats, threads: int) -> None:
        self.logit, self.weights, self.threads = logit, weights, threads
        #: What is to be said once, of all the links.
        self.notes: list[str] = []
        self._separated = logit.convergence.status == "separation"
        if self._separated:
            self.notes += logit.convergence.messages

    @abstractmethod
    def fit(self, link: Link, threads: int) -> ModelT:
        """The model with this link, without issuing its warnings."""

    @abstractmethod
    def probabilities(self, model: ModelT) -> Floats:
        """The fitted probabilities."""

    @abstractmethod
    def fold(self, link: Link, train: Bools, test: Bools, threads: int) -> Fold:
        """A fit to some rows, scored on the others."""

    def loglik(self, model: ModelT) -> float:
        """The log-likelihood by which the links are ranked."""
        return model.loglik

    def run(
        self, links: dict[str, Link], folds: Ints | None, wrap: Callable[[ModelT], FitT]
    ) -> LinkComparison[FitT]:
        """Fit every link, and the standard links that they are tested against."""
        standards = [_standard(link) for link in links.values()]
        distinct = dict.fromkeys([*links.values(), *filter(None, standards)])
        # The slowest go first, so that no thread is left with a long job at the end.
        order = sorted(distinct, key=lambda link: -len(shape_range(link).free))
        workers = self.threads if len(self.weights) <= _MOST_ROWS_SIDE_BY_SIDE else 1
        baseline = self.probabilities(self.logit)

        def assess(link: Link) -> tuple[ModelT | None, LinkRow]:
            wanted = folds if link in links.values() else None
            return self._assess(link, baseline, wanted, self.threads // workers)

        outcomes = dict(zip(order, _run_all(assess, order, workers), strict=True))
        models = {link: model for link, (model, _) in outcomes.items() if model is not None}
        rows, fits = [], {}
        for (name, link), standard in zip(links.items(), standards, strict=True):
            model, row = outcomes[link]
            if model is not None:
                fits[name] = wrap(model)
                row = _tested(row, model, standard, models)
            rows.append(row._replace(link=name))
        # Overdispersion under a poor link may be only its lack of fit, so the best is the judge.
        fitted = [(row.aic, model) for model, row in outcomes.values() if model is not None]
        best = min(fitted, key=lambda pair: pair[0], default=(0, self.logit))[1]
        notes = [*self.notes, *(f"{best.requested_link}: {note}" for note in cautions(best))]
        title = f"Links compared on {self.logit.nobs:,} observations, best AIC first"
        return LinkComparison(rows, fits, title, notes, 0 if folds is None else folds.max() + 1)

    def _assess(
        self, link: Link, baseline: Floats, folds: Ints | None, threads: int
    ) -> tuple[ModelT | None, LinkRow]:
        if self._separated and isinstance(link, ParametricLink):
            return None, LinkRow("", "separation", note="Not fitted: the data are separated.")
        try:
            model = self.logit if link == self.logit.requested_link else self.fit(link, threads)
            if not math.isfinite(model.optimum.loglik):
                raise ArithmeticError(" ".join(model.convergence.messages))
            row = self._describe(model, baseline)
        except _FAILURES as error:
            return None, LinkRow("", "failed", note=str(error), flags=(str(error),))
        return model, row if folds is None else self._cross_validate(row, model, folds, threads)

    def _describe(self, model: ModelT, baseline: Floats) -> LinkRow:
        convergence, loglik, df = model.convergence, self.loglik(model), model.loglik_df
        criteria = 2 * df - 2 * loglik, math.log(model.nobs) * df - 2 * loglik
        row = LinkRow("", convergence.status, loglik, df, *criteria)
        notes = [] if self._separated else list(convergence.messages)
        flags = [f"{name} is on a bound" for name in convergence.on_bound]
        if any(finding.category is IdentificationWarning for finding in convergence.findings):
            flags.append("the shape is barely identified")
        if not convergence.converged and not self._separated:
            flags.append("did not converge")
        elif convergence.status == "boundary" and not convergence.on_bound:
            flags.append("a fitted probability is 0 or 1")
        if shape_range(model.requested_link).free and convergence.status != "separation":
            profiler = ShapeProfiler(model, QUICK)
            row = row._replace(shape=tuple(profiler.intervals(critical_value(0.95, math.inf))))
            notes += profiler.messages()
            flags += profiler.messages()
        gap = weighted_distances(self.probabilities(model), baseline, self.weights).d_inf
        return row._replace(max_gap=gap, note=" ".join(notes), flags=tuple(flags))

    def _cross_validate(self, row: LinkRow, model: ModelT, folds: Ints, threads: int) -> LinkRow:
        loss, link = math.nan, model.requested_link
        remarks: list[str] = []
        try:
            results = [
                self.fold(link, (folds >= 0) & (folds != k), folds == k, threads)
                for k in range(folds.max() + 1)
            ]
            remarks += self._faults_of(results)
            if all(fold.convergence._at_corner or not self._fault(fold) for fold in results):
                loss = -sum(fold.held_out for fold in results) / float(self.weights.sum())
            if loss == math.inf:
                remarks.append("a held-out response had probability zero")
            gain = max(fold.held_out + fold.fitted for fold in results) - model.optimum.loglik
            if is_clear(gain, model) and not self._separated:
                remarks.append(_outdone("a fold's estimate", gain))
        except _FAILURES as error:
            remarks.append(str(error))
        note = " ".join([row.note, *(f"Cross-validation: {remark}." for remark in remarks)])
        return row._replace(cv_log_loss=loss, note=note.strip(), flags=(*row.flags, *remarks))

    def _fault(self, fold: Fold) -> str:
        if fold.convergence._at_corner:
            return "a corner of the likelihood"
        # Rows that alone prevent separation get a loss that depends on where the search stops.
        if fold.convergence.status == "separation":
            return "" if self._separated else "separation"
        return "" if fold.convergence.converged else "no convergence"

    def _faults_of(self, folds: Sequence[Fold]) -> Iterator[str]:
        faults = [self._fault(fold) for fold in folds]
        for fault in filter(None, dict.fromkeys(faults)):
            stuck = [str(k) for k, found in enumerate(faults, 1) if found == fault]
            usable = folds[faults.index(fault)].convergence._at_corner
            yield (
                f"no maximum was reached in {len(stuck)} of the {len(folds)} folds "
                f"({fault} in fold {', '.join(stuck[:8])}{', ...' * (len(stuck) > 8)}), "
                f"so {'the CV loss is approximate' if usable else 'there is no CV loss'}"
            )


def _outdone(rival: str, gain: float) -> str:
    return f"not the highest maximum, since {rival} has a log-likelihood {gain:.3g} higher"


def _tested(
    row: LinkRow, model: Model, standard: Link | None, models: Mapping[Link, Model]
) -> LinkRow:
    """With the test against the standard link, if both are at their highest maxima."""
    link, remarks = model.requested_link, []
    for other, rival in models.items():
        nesting = link_nesting(other, link)
        contained = nesting is not None and (other == standard or not nesting.shifted)
        if contained and is_clear(gain := loglik_gain(model, rival), model):
            remarks.append(_outdone(f"the {other} link, which it contains,", gain))
    if standard and standard in models and (nesting := link_nesting(standard, link)):
        null = models[standard]
        if not null.convergence.converged:
            remarks.append(f"no test, since the {standard} link did not converge")
        if not remarks:
            test = nested_test(Submodel(null, str(standard)), Submodel(model, str(link)), nesting)
            row = row._replace(
                against=str(standard), statistic=test.statistic, p_value=test.p_value
            )
    note = " ".join([row.note, *(f"{remark[0].upper()}{remark[1:]}." for remark in remarks)])
    return row._replace(note=note.strip(), flags=(*row.flags, *remarks))


def _standard(link: Link) -> Link | None:
    """The link that an estimated one is tested against."""
    if isinstance(link, ParametricLink) and link._range().free:
        return link_families.get(link.standard_link)
    return None


def _run_all(work: Callable[[Link], FitT], links: Sequence[Link], workers: int) -> list[FitT]:
    """The core releases the GIL, so small fits run side by side on Python's threads."""
    pool, results = ThreadPoolExecutor(workers), []
    try:
        with Progress("Comparing links", len(links)) as progress:
            for result in pool.map(work, links) if workers > 1 else map(work, links):
                results.append(result)
                progress.advance()
    finally:
        pool.shutdown(wait=len(results) == len(links), cancel_futures=True)
    return results
