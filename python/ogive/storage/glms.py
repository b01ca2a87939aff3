"""Generalized linear, linear and norm-restricted models."""

from __future__ import annotations

import math
from typing import Any, TypeVar

import numpy as np

from ogive.families import Binomial, Family, Poisson, QuasiBinomial, QuasiPoisson
from ogive.families.base import Outcome
from ogive.formula import Design
from ogive.models.firth import FirthModel
from ogive.models.glm import GlmResult
from ogive.models.glm_model import GlmModel
from ogive.models.glm_problem import GlmProblem
from ogive.models.lm import LmResult
from ogive.models.lm_model import RANK_TOLERANCE, LinearModel
from ogive.models.negative_binomial import NegativeBinomialModel
from ogive.models.restricted_ml import RestrictedResult
from ogive.models.restricted_model import RestrictedModel
from ogive.models.restricted_prior import Prior, Variances
from ogive.solvers.empirical_bayes import Block
from ogive.storage.absent import absent
from ogive.storage.curves import read_family, write_family
from ogive.storage.fields import Field, Record
from ogive.storage.fits import Context, begin, check_sizes, finish, read_information, write_fit

GlmT = TypeVar("GlmT", bound=GlmModel)

_METHODS = {"firth": FirthModel, "ml_with_theta": NegativeBinomialModel, "ml": GlmModel}


def _write(fit: GlmResult, rows: bool) -> Record:
    model = fit._model
    return write_fit(fit, rows) | {
        "family": write_family(model.family),
        "deviance": model.deviance,
        "null_deviance": model.null_deviance,
        "dispersion": model.dispersion,
        # The likelihood's own, without any prior's.
        "information": GlmModel.information(model, "expected"),
        "rows": {"max_iter": model.problem.max_iter} if rows else None,
    }


def read_outcome(family: Family, design: Design) -> Outcome:
    """Through the quasi families, which do not repeat the warning of counts that are not whole."""
    if isinstance(family, Binomial | Poisson):
        family = QuasiBinomial() if isinstance(family, Binomial) else QuasiPoisson()
    return family._read(design, may_be_constant=True)


def _read(kind: type[GlmT], field: Field, context: Context) -> GlmT:
    design = context.design
    model = begin(kind, field, context, len(design.names))
    optimum = model.optimum
    check_sizes(field, optimum, len(optimum.kept))
    model.family, model.loglik = read_family(field["family"]), optimum.loglik
    model.deviance = field["deviance"].number(0)
    model.null_deviance = field["null_deviance"].number(0)
    model.dispersion = field["dispersion"].number(0)
    model._expected, model.problem = read_information(field, optimum), absent()
    # The objective leaves constants out of the log-likelihood, so only the rows can give its value.
    objective = math.nan
    if context.rows:
        outcome, max_iter = read_outcome(model.family, design), field["rows"]["max_iter"].integer(1)
        field["nobs"].require(outcome.nobs == model.nobs, "does not count the rows")
        settings = model.family, model.requested_link, model.threads, min(max_iter, 2**30)
        model.problem = GlmProblem(design.X, outcome, design.offset, *settings)
        objective = model._likelihood().evaluate(optimum.coef, optimum.shape, "none").loglik
    model.optimum = optimum._replace(loglik=objective)
    return model


def write_glm(fit: GlmResult, rows: bool) -> Record:
    method = next(name for name, kind in _METHODS.items() if isinstance(fit._model, kind))
    theta = {"theta_se": fit.theta_se} if method == "ml_with_theta" else {}
    return {"method": method, **_write(fit, rows), **theta}


def read_glm(field: Field, context: Context) -> GlmResult:
    model = _read(_METHODS[field["method"].choice(_METHODS)], field, context)
    if isinstance(model, NegativeBinomialModel):
        field["family"].require(model.family.name == "negative_binomial", "has no theta")
        model.theta_se = field["theta_se"].number()
    return finish(GlmResult, model, field, context)


def write_lm(fit: LmResult, rows: bool) -> Record:
    model = fit._model
    record: Record = _write(fit, rows) | {"explained": model.explained, "exact": model.is_exact}
    if rows:
        # On an ill-conditioned design they have more digits than a subtraction would leave.
        record["rows"]["residuals"] = model.errors
    return record


def read_lm(field: Field, context: Context) -> LmResult:
    model = _read(LinearModel, field, context)
    linear = model.family.name == "gaussian" and model.link.name == "identity"
    field["family"].require(linear, "must be gaussian, with the identity link")
    model.explained = field["explained"].number(0)
    if context.rows:
        model.errors = field["rows"]["residuals"].floats(len(context.design.X))
        model.problem = model.problem._replace(rank_tolerance=RANK_TOLERANCE)
    else:
        vars(model)["is_exact"] = field["exact"].flag()
    return finish(LmResult, model, field, context)


def write_restricted(fit: RestrictedResult, rows: bool) -> Record:
    model = fit._model
    prior = model.prior
    return _write(fit, rows) | {
        "prior": {
            "kind": prior.kind,
            "intercept": prior.intercept,
            "standardize": prior.standardize,
            "variances": _write_variances(prior.variances),
            "start_variances": _write_variances(prior.start_variances),
            "centre": _write_variances(prior.centre),
            "stop": "czado" if model.czado_rule else "converged",
        },
        "blocks": [
            {
                "name": block.name,
                "positions": block.positions,
                "centre": block.centre,
                "lognormal": block.lognormal,
                "estimated": block.estimated,
            }
            for block in model.blocks
        ],
        "variance_path": model.path,
        "precision": model.precision.tolist(),
    }


def _write_variances(given: Any) -> Any:
    """One number for all, or numbers by name."""
    if not hasattr(given, "items"):
        return None if given is None else float(given)
    return {name: float(value) for name, value in given.items() if value is not None}


def _read_by_name(field: Field) -> dict[str, float]:
    field.require(isinstance(field.value, dict), "must be an object")
    return {name: field[name].number() for name in field.value}


def _read_variances(field: Field) -> Variances:
    if isinstance(field.value, dict):
        return _read_by_name(field)
    return field.number() if field else None


def read_restricted(field: Field, context: Context) -> RestrictedResult:
    model, prior = _read(RestrictedModel, field, context), field["prior"]
    model.prior = Prior(
        prior["kind"].choice(("normal", "lognormal")),
        prior["intercept"].choice(("free", "own", "shared")),
        prior["standardize"].flag(),
        _read_variances(prior["variances"]),
        _read_variances(prior["start_variances"]),
        _read_by_name(prior["centre"]),
    )
    model.czado_rule = prior["stop"].choice(("converged", "czado")) == "czado"
    size = len(model.optimum.coef) + len(model.optimum.shape)
    model.precision = field["precision"].numbers(size)
    model.blocks = [
        Block(
            item["name"].text(),
            item["positions"].positions(size),
            item["centre"].number(),
            item["lognormal"].flag(),
            estimated=item["estimated"].flag(),
        )
        for item in field["blocks"].each()
    ]
    model.path = field["variance_path"].floats(None, len(model.blocks))
    field["variance_path"].require(np.size(model.path), "must have an entry")
    return finish(RestrictedResult, model, field, context)
