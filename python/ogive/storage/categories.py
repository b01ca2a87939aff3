"""Ordinal, multinomial and conditional logit models."""

from __future__ import annotations

import math

import numpy as np

from ogive.formula import Design, Groups
from ogive.links import Logit
from ogive.links.parametric import shape_range
from ogive.models.categorical import CategoricalModel
from ogive.models.categories import MOST_CATEGORIES, Categories
from ogive.models.clogit import ClogitResult
from ogive.models.conditional_model import ConditionalModel
from ogive.models.multinomial import MultinomialModel, MultinomialResult
from ogive.models.ordinal import OrdinalResult, ordinal_problem
from ogive.models.ordinal_model import OrdinalModel
from ogive.models.ordinal_problem import OrdinalProblem
from ogive.models.strata import Strata
from ogive.storage.absent import absent
from ogive.storage.fields import Field, Record
from ogive.storage.fits import Context, begin, check_sizes, finish, read_information, write_fit


def skipped(design: Design) -> int:
    """1 if the first column is a formula's intercept, which thresholds and strata replace."""
    return int(design.spec.formula is not None and design.spec.has_intercept)


def _max_iter(field: Field) -> int:
    return min(field["rows"]["max_iter"].integer(1), 2**30)


def _write_categories(model: CategoricalModel) -> Record:
    return {"levels": model.outcomes, "level_values": model.categories.values.tolist()}


def _read_categories(model: CategoricalModel, field: Field, context: Context) -> int:
    """Give the model its response, and return the number of categories less one."""
    levels, design = field["levels"].levels(2), context.design
    field["levels"].require(len(levels) <= MOST_CATEGORIES, "has too many entries")
    categories = Categories(levels, absent(), absent(), field["level_values"].numbers(len(levels)))
    if context.rows:
        assert design.response is not None
        codes = categories.code(design.response.values)
        y, weights = np.maximum(codes, 0).astype(float), design.extras.get("weights")
        known = (codes >= 0) | (weights is not None and weights == 0)
        field["level_values"].require(y.ndim == 1 and known.all(), "does not cover the response")
        categories = categories._replace(y=y, weights=weights)
        field["levels"].require(categories.totals.all(), "has a level that no row has")
    model.categories, model.outcomes = categories, levels
    return len(levels) - 1


def write_ordinal(fit: OrdinalResult, rows: bool) -> Record:
    model = fit._model
    optimum = model.optimum._replace(basis=model._basis, kept=model._kept)
    return write_fit(fit, rows, optimum) | {
        **_write_categories(model),
        "scale_columns": model.scale_columns,
        "information": model.information("observed"),
        "rows": {"max_iter": model.problem.max_iter} if rows else None,
        **({} if math.isnan(model.null_deviance) else {"null_deviance": model.null_deviance}),
        **({"unidentified": model.unidentified} if model.unidentified else {}),
    }


def read_ordinal(field: Field, context: Context) -> OrdinalResult:
    design, first = context.design, skipped(context.design)
    nominal, scale = (design.sides.get(name) for name in ("nominal", "scale"))
    width, count = 1 if nominal is None else len(nominal.names), len(design.names)
    model = begin(OrdinalModel, field, context, width + count - first)
    cuts, optimum = _read_categories(model, field, context), model.optimum
    field["link"].require(model.link.is_distribution, "must be a distribution")
    field["parameters"].require(
        cuts * width <= len(field["parameters"]["names"].each()), "is short"
    )
    columns = field["scale_columns"].positions(0 if scale is None else len(scale.names))
    rank = sum(j < width for j in optimum.kept)
    check_sizes(field, optimum, (cuts - 1) * rank + len(optimum.kept) + len(columns))

    model.scale_columns, model._observed = columns, read_information(field, optimum)
    model._basis, model._kept = optimum.basis, optimum.kept
    model._width, model._nominal_rank, model._skipped = width, rank, first
    kept = [*range(first), *(j - width + first for j in optimum.kept if j >= width)]
    model.optimum = optimum._replace(basis=np.eye(count)[:, kept], kept=kept)
    settings = model.requested_link, model.threads, _max_iter(field) if context.rows else 1
    if "unidentified" in field.value:
        n_coef = len(field["parameters"]["names"].each()) - len(shape_range(settings[0]).free)
        model.unidentified = field["unidentified"].positions(n_coef)
    if "null_deviance" in field.value:
        model.null_deviance = field["null_deviance"].number(0)
    if context.rows:
        model.problem = ordinal_problem(design, model.categories, columns, *settings)
        model._find_null_deviance()
    else:
        X = absent()
        model.problem = OrdinalProblem(X, X, X, model.categories, design.offset, *settings)
    return finish(OrdinalResult, model, field, context)


def write_multinomial(fit: MultinomialResult, rows: bool) -> Record:
    model = fit._model
    return write_fit(fit, rows) | {
        **_write_categories(model),
        "reference": model.reference,
        "information": model.information("expected"),
        "rows": {"max_iter": model.max_iter} if rows else None,
    }


def read_multinomial(field: Field, context: Context) -> MultinomialResult:
    design = context.design
    model = begin(MultinomialModel, field, context, len(design.names))
    others, count = (
        _read_categories(model, field, context),
        len(field["parameters"]["names"].each()),
    )
    field["link"].require(model.link == Logit(), "must be logit")
    field["parameters"].require(others * len(design.names) == count, "does not suit the design")
    check_sizes(field, model.optimum, others * len(model.optimum.kept))
    model.reference = field["reference"].integer(0, others)
    model.others = [j for j in range(others + 1) if j != model.reference]
    model._information = read_information(field, model.optimum)
    model._X, model._y = absent(), absent()
    if context.rows:
        places = np.argsort([model.reference, *model.others]).astype(float)
        model._X, model._y = design.X, places[model.categories.y.astype(np.intp)]
        model.max_iter = _max_iter(field)
    return finish(MultinomialResult, model, field, context)


def write_clogit(fit: ClogitResult, rows: bool) -> Record:
    model, own = fit._model, None
    if rows:
        strata = {"codes": model.groups.codes, "labels": model.groups.labels}
        own = {"max_iter": model.max_iter, "strata": strata}
    return write_fit(fit, rows) | {
        "n_strata": fit.n_strata,
        "constant_within": model.constant_within,
        "information": model.information("expected"),
        "rows": own,
    }


def read_clogit(field: Field, context: Context) -> ClogitResult:
    design = context.design
    model = begin(ConditionalModel, field, context, len(design.names))
    optimum = model.optimum
    field["link"].require(model.link == Logit(), "must be logit")
    field["working"]["basis"].require(optimum.basis is not None, "must be an array")
    check_sizes(field, optimum, len(optimum.kept))
    model._skipped, model._without = skipped(design), []
    model._information = read_information(field, optimum)
    model.constant_within = field["constant_within"].positions(len(design.names))
    if context.rows:
        _arrange_strata(model, field["rows"]["strata"])
        field["nobs"].require(model.nobs == len(model.strata.rows), "does not count the rows")
        model.max_iter = _max_iter(field)
    else:
        model.groups = model.y = model._weights = model._X = absent()
        model.strata = Strata(absent(), absent(), absent(field["n_strata"].integer(1)), absent())
    return finish(ClogitResult, model, field, context)


def _arrange_strata(model: ConditionalModel, field: Field) -> None:
    design, labels = model.design, field["labels"].texts()
    assert design.response is not None
    groups = Groups(field["codes"].codes(len(design.X), 0, len(labels)), labels)
    y, weights = design.response.values, design.extras.get("weights")
    used = slice(None) if weights is None else weights > 0
    field.require(y.ndim == 1 and np.isin(y[used], (0, 1)).all(), "needs a binary response")
    field["labels"].require(len(np.unique(groups.codes)) == len(labels), "has an empty stratum")
    strata, first = Strata.arrange(groups, y, weights), model._skipped
    model.groups, model.strata, model.y, model._weights = groups, strata, y, weights
    if design.spec.special_terms:
        design.specials["strata"] = groups
    X = strata.centred(design.X[:, first:]) @ np.asarray(model.optimum.basis)[first:]
    model._X, model._gram = X, (X.T if weights is None else X.T * weights[strata.rows]) @ X
    model._offset = None if design.offset is None else strata.centred(design.offset)
