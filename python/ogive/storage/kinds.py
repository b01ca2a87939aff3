"""The kinds of result: the one list from which a file can choose the code that reads it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ogive.bayes.posterior import Posterior
from ogive.causal.result import TreatmentEffect
from ogive.estimators.average_derivative import AverageDerivativeResult
from ogive.estimators.berkson import BerksonResult
from ogive.estimators.gmm import GmmResult
from ogive.estimators.iwnls import IwnlsResult
from ogive.estimators.klein_spady import KleinSpadyResult
from ogive.estimators.lpm import LpmResult
from ogive.estimators.max_score import MaxScoreResult
from ogive.formula import Design
from ogive.formula.scope import Functions
from ogive.inference.partitioned_model import PartitionedModel
from ogive.links import Link
from ogive.models.clogit import ClogitResult
from ogive.models.glm import GlmResult
from ogive.models.lm import LmResult
from ogive.models.multinomial import MultinomialResult
from ogive.models.ordinal import OrdinalResult
from ogive.models.restricted_ml import RestrictedResult
from ogive.report.comparison import LinkComparison
from ogive.storage import categories, estimators, glms, posteriors
from ogive.storage import single_indexes as indexes
from ogive.storage.absent import refuse
from ogive.storage.comparisons import read_comparison, write_comparison
from ogive.storage.designs import LoadedDesign, has_rows, read_design, write_design
from ogive.storage.fields import Field, Record
from ogive.storage.fits import Context
from ogive.storage.sketches import Sketches, make_sketches
from ogive.storage.treatment_effects import read_effect, write_effect


class Kind(NamedTuple):
    """A result that has a design. `write` takes it, and whether its rows are wanted."""

    result: type
    write: Callable[[Any, bool], Record]
    read: Callable[[Field, Context], Any]


#: A subclass comes before its base.
_KINDS = {
    "lm": Kind(LmResult, glms.write_lm, glms.read_lm),
    "restricted_ml": Kind(RestrictedResult, glms.write_restricted, glms.read_restricted),
    "glm": Kind(GlmResult, glms.write_glm, glms.read_glm),
    "ordinal": Kind(OrdinalResult, categories.write_ordinal, categories.read_ordinal),
    "multinomial": Kind(
        MultinomialResult, categories.write_multinomial, categories.read_multinomial
    ),
    "clogit": Kind(ClogitResult, categories.write_clogit, categories.read_clogit),
    "iwnls": Kind(IwnlsResult, estimators.write_iwnls, estimators.read_iwnls),
    "gmm": Kind(GmmResult, estimators.write_gmm, estimators.read_gmm),
    "berkson": Kind(BerksonResult, estimators.write_berkson, estimators.read_berkson),
    "lpm": Kind(LpmResult, estimators.write_lpm, estimators.read_lpm),
    "max_score": Kind(MaxScoreResult, indexes.write_max_score, indexes.read_max_score),
    "klein_spady": Kind(KleinSpadyResult, indexes.write_klein_spady, indexes.read_klein_spady),
    "average_derivative": Kind(
        AverageDerivativeResult, indexes.write_average_derivative, indexes.read_average_derivative
    ),
    "posterior": Kind(Posterior, posteriors.write_posterior, posteriors.read_posterior),
}


def fits_in(result: Any) -> list[Any]:
    """The fits or the posterior of which a result consists. They all have one design."""
    if isinstance(result, TreatmentEffect):
        return []
    if isinstance(result, LinkComparison):
        return list(result.fits.values())
    _kind_of(result)
    return [result]


def design_of(fit: Any) -> Design:
    design: Design = (fit._problem if isinstance(fit, Posterior) else fit._model).design
    return design


def link_of(fit: Any) -> Link:
    link: Link = fit._problem.link if isinstance(fit, Posterior) else fit._model.requested_link
    return link


def _sketches_of(fit: Any) -> Sketches | None:
    if isinstance(design := design_of(fit), LoadedDesign) and not has_rows(design):
        return design.sketches
    if isinstance(fit, Posterior):
        weights = fit._problem.weights
        return make_sketches(design, np.ones(len(design.X)) if weights is None else weights)
    model = fit._model.outline() if isinstance(fit._model, PartitionedModel) else fit._model
    return make_sketches(model.design, model.prior_weights)


def _check_rows(fit: Any) -> None:
    if not has_rows(design_of(fit)):
        refuse()
    if isinstance(getattr(fit, "_model", None), PartitionedModel):
        raise ValueError(
            "rows=True needs the rows in memory, but the model was fitted a batch at a time. Save "
            "it without them, and keep the data beside it."
        )


def _kind_of(result: Any) -> str:
    for name, kind in _KINDS.items():
        if isinstance(result, kind.result):
            return name
    if hasattr(result, "get_params"):
        hint = "Save the fit in its result_, or pickle the whole estimator."
    else:
        hint = "The model comes first, then the path."
    raise TypeError(
        "og.save takes a fit, a posterior, a comparison of links or a treatment effect, not a "
        f"{type(result).__name__}. {hint}"
    )


def write_result(result: Any, columns: Sequence[str] | None) -> Record:
    """`columns` are as in `write_design`."""
    rows, fits = columns is not None, fits_in(result)
    if rows and fits:
        _check_rows(fits[0])

    def write_fit(fit: Any) -> Record:
        name = _kind_of(fit)
        return {"kind": name, **_KINDS[name].write(fit, rows)}

    design = write_design(design_of(fits[0]), _sketches_of(fits[0]), columns) if fits else None
    if isinstance(result, TreatmentEffect):
        model = {"kind": "treatment_effect", **write_effect(result, rows)}
    elif isinstance(result, LinkComparison):
        model = {"kind": "link_comparison", **write_comparison(result, rows, write_fit)}
    else:
        model = write_fit(result)
    return {"model": model, "design": design}


@np.errstate(all="ignore")
def read_result(document: Field, functions: Functions, links: Sequence[Link]) -> Any:
    model = document["model"]
    kind = model["kind"].choice([*_KINDS, "link_comparison", "treatment_effect"])
    if kind == "treatment_effect":
        return read_effect(model)
    design = read_design(document["design"], functions) if document["design"] else None

    def read_fit(field: Field, kinds: Sequence[str] = ("glm", "ordinal")) -> Any:
        name = field["kind"].choice(kinds)
        if design is None or (design.sides and name != "ordinal"):
            raise document["design"].error("does not suit the model")
        return _KINDS[name].read(field, Context(design, links))

    return (
        read_comparison(model, read_fit) if kind == "link_comparison" else read_fit(model, [kind])
    )
