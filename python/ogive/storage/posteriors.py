"""The draws of a Bayesian fit, with its priors."""

from __future__ import annotations

from typing import Any

import numpy as np

from ogive._lazy import cached_property
from ogive._machine import resolve_threads
from ogive._types import Floats
from ogive.bayes.effects import DrawEffects
from ogive.bayes.export import to_arviz
from ogive.bayes.posterior import Posterior
from ogive.bayes.posterior_predictions import Curves
from ogive.bayes.priors import BoundedNormals, CoefficientPrior
from ogive.bayes.problem import Problem, Run
from ogive.bayes.target import Target
from ogive.links.parametric import shape_range
from ogive.models.categories import MOST_CATEGORIES
from ogive.storage.absent import absent, refuse
from ogive.storage.categories import skipped
from ogive.storage.curves import check_shapes, read_link, write_link
from ogive.storage.designs import LoadedDesign
from ogive.storage.fields import Field, Record
from ogive.storage.fits import Context
from ogive.storage.sketches import with_stand_ins


class LoadedPosterior(Posterior):
    """Its density, which only the marginal likelihood needs, is set up again on first use."""

    _nobs: int

    def __init__(self, problem: Problem, run: Run, nobs: int) -> None:
        vars(self).update(_problem=problem, _run=run, _nobs=nobs)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._problem, self._run, self._nobs)

    @property
    def nobs(self) -> int:
        return self._nobs

    @cached_property
    def _target(self) -> Target:  # type: ignore[override]
        return Target(self._problem)


class RowlessPosterior(LoadedPosterior):
    """A posterior that was saved without its rows."""

    log_likelihood = log_marginal_likelihood = refuse

    def predict(self, newdata: Any = None, *args: Any, **options: Any) -> Any:
        return refuse() if newdata is None else super().predict(newdata, *args, **options)

    def to_arviz(self, *, log_likelihood: bool = False) -> Any:
        if log_likelihood:
            refuse()
        return to_arviz(self._problem, self._run, None, observed=False)

    def _cautions(self) -> list[str]:
        return []

    def _effects(self, type: str, logarithm: bool, level: float) -> DrawEffects:
        design = self._problem.design
        if not isinstance(design, LoadedDesign) or design.sketches is None:
            refuse()
        stand_in, weights = with_stand_ins(design, design.sketches)
        problem = self._problem._replace(design=stand_in, weights=weights)
        return DrawEffects(_UncheckedCurves(problem, self._points), type, logarithm, level)


class _UncheckedCurves(Curves):
    def own_rows(self) -> tuple[Floats, Floats | None]:
        return self.problem.design.X, self.problem.offset


def write_posterior(posterior: Posterior, rows: bool) -> Record:
    problem, run = posterior._problem, posterior._run
    prior, own = problem.coefficient_prior, None
    if rows:
        Curves(problem, posterior._points).own_rows()  # The user's X may have changed.
        own = {"y": problem.y, "weights": problem.weights, "offset": problem.offset}
    return {
        "names": problem.names,
        "link": write_link(problem.link),
        "levels": problem.levels,
        "nobs": posterior.nobs,
        "basis": problem.basis,
        "points": run.points,
        "priors": {
            "coefficients": {
                "whiten": prior.whiten,
                "mean": prior.mean.tolist(),
                "df": prior.df,
                "joint": prior.joint,
            },
            "gaps": _write_normals(problem.gap_prior),
            "shape": _write_normals(problem.shape_prior),
            "descriptions": problem.descriptions,
        },
        "log_constant": problem.log_constant,
        "run": {
            "sampler": run.sampler,
            "description": run.description,
            "warmup": run.warmup,
            "requested": run.requested,
            "seed": str(run.seed),
            **({"missed": run.missed} if run.missed else {}),
        },
        "rows": own,
    }


def _write_normals(prior: BoundedNormals) -> Record:
    return {
        "mean": prior.mean.tolist(),
        "precision": prior.precision.tolist(),
        "lower": prior.lower.tolist(),
        "upper": prior.upper.tolist(),
    }


def _read_normals(field: Field, count: int) -> BoundedNormals:
    prior = BoundedNormals(
        *(field[part].numbers(count) for part in ("mean", "precision", "lower", "upper"))
    )
    field.require(((prior.precision >= 0) & (prior.lower <= prior.upper)).all(), "is no prior")
    return prior


def _read_coefficient_prior(field: Field, width: int) -> CoefficientPrior:
    whiten, df = field["whiten"].floats(None, width), field["df"].number()
    field.require(len(whiten) <= width and df > 0, "is no prior")
    return CoefficientPrior(whiten, field["mean"].numbers(width), df, field["joint"].flag())


def read_posterior(field: Field, context: Context) -> Posterior:
    design, link, priors = context.design, read_link(field["link"], context.links), field["priors"]
    field["link"].require(link.is_distribution, "must be a distribution")
    levels = field["levels"].levels(2) if field["levels"] else None
    field["levels"].require(len(levels or ()) <= MOST_CATEGORIES, "has too many entries")
    # An ordinal model has an intercept in any case, which is minus its first threshold.
    added = int(levels is not None and not skipped(design))
    count, width = len(design.X), len(design.names) + added
    problem = Problem(
        design=design,
        X=absent(count, width),
        y=absent(count),
        weights=absent(count),
        offset=absent(count),
        link=link,
        levels=levels,
        basis=field["basis"].floats(width, width),
        coefficient_prior=_read_coefficient_prior(priors["coefficients"], width),
        gap_prior=_read_normals(priors["gaps"], max(len(levels or ()) - 2, 0)),
        shape_prior=_read_normals(priors["shape"], len(shape_range(link).standard)),
        log_constant=field["log_constant"].number(),
        names=field["names"].texts(),
        descriptions=tuple(priors["descriptions"].pairs()),
        threads=resolve_threads(None),
    )
    field["names"].require(width > 0 and len(problem.names) == problem.size, "does not suit it")
    priors["shape"].require(problem.free == shape_range(link).free, "does not suit the link")
    check_shapes(priors["shape"], link, np.array(problem.shape_prior[2:]))
    points, run = field["points"].finite(None, None, problem.size), field["run"]
    field["points"].require(points.size, "must have a draw")
    check_shapes(field["points"], link, problem.shapes(points))
    drawn = Run(
        points=points,
        sampler=run["sampler"].text(),
        description=run["description"].text(),
        warmup=run["warmup"].integer(),
        seed=run["seed"].digits(),
        requested=run["requested"].integer(),
        missed=run["missed"].text() if "missed" in run.value else None,
    )
    nobs = field["nobs"].integer(1, count)
    if not context.rows:
        return RowlessPosterior(problem, drawn, nobs)
    return LoadedPosterior(_with_rows(problem, field["rows"], added), drawn, nobs)


def _with_rows(problem: Problem, field: Field, added: int) -> Problem:
    X, count = problem.design.X, len(problem.y)
    y = field["y"].finite(count)
    weights = field["weights"].finite(count, lowest=0) if field["weights"] else None
    if problem.levels is None:
        valid = ((y >= 0) & (y <= 1)) | (weights is not None and weights == 0)
    else:
        valid = np.isin(y, np.arange(len(problem.levels)))
    field["y"].require(valid.all(), "is out of range")
    return problem._replace(
        X=np.asfortranarray((np.c_[np.ones(count), X] if added else X) @ problem.basis),
        y=y,
        weights=weights,
        offset=field["offset"].finite(count) if field["offset"] else None,
    )
