"""For each kind of model: the R function that refits it, and what that function is given."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ogive._types import Bools, Floats
from ogive.inference.model import Model
from ogive.links import Custom
from ogive.models.conditional_model import ConditionalModel
from ogive.models.firth import FirthModel
from ogive.models.glm_model import GlmModel
from ogive.models.lm_model import LinearModel
from ogive.models.multinomial import MultinomialModel
from ogive.models.negative_binomial import NegativeBinomialModel
from ogive.models.ordinal_model import OrdinalModel
from ogive.r.designs import Matrices
from ogive.r.models import family_request, link_request
from ogive.r.session import Bridge

_CLM_LINKS = ("logit", "probit", "cloglog", "loglog")


class Refit(NamedTuple):
    """A call of a function in ``scripts``, less its start."""

    function: str
    #: The user's name for what it runs, from R's own start and from ours.
    title: str
    rows: dict[str, Any]
    arguments: dict[str, Any]
    title_from_ours: str = ""


def plan_refit(r: Bridge, model: Model, matrices: Matrices, used: Bools) -> Refit:
    """The refit of `model` on the `used` rows of `matrices`."""
    design = model.design
    weights = design.extras.get("weights", np.ones(len(used)))
    X = {name: matrix[used] for name, matrix in matrices.X.items()}
    rows: dict[str, Any] = {
        "X": X[""],
        "y": matrices.y[used],
        "w": weights[used],
        "shift": matrices.offset[used],
    }
    n_shape = len(model.parameters.names) - model.parameters.n_coef
    if isinstance(model, GlmModel):
        return _plan_glm(r, model, rows, n_shape)
    if isinstance(model, MultinomialModel):
        r.require("VGAM")
        rows["y"] = model.code_outcomes(rows["y"]) + 1
        return Refit("refit_multinomial", "VGAM::vglm", rows, {"reference": model.reference + 1})
    rows["X"] = X[""][:, int(design.spec.formula is not None and design.spec.has_intercept) :]
    if isinstance(model, ConditionalModel):
        r.require("survival")
        rows["stratum"] = model.groups.codes[used]
        return Refit("refit_clogit", "survival::clogit", rows, {})
    assert isinstance(model, OrdinalModel)
    return _plan_ordinal(r, model, rows, X, n_shape)


def _plan_glm(r: Bridge, model: GlmModel, rows: dict[str, Any], n_shape: int) -> Refit:
    if isinstance(model, LinearModel):
        return Refit("refit_lm", "lm", rows, {})
    arguments: dict[str, Any] = {
        "family": family_request(r, model.family),
        "link": link_request(r, model),
    }
    if isinstance(model, FirthModel):
        r.require("brglm2")
        return Refit("refit_firth", "brglm2::brglmFit", rows, arguments)
    arguments["intercept"] = model.design.spec.has_intercept
    arguments["steps"] = 1 if model.convergence.status == "separation" else 200
    if isinstance(model, NegativeBinomialModel) and math.isfinite(model.theta):
        return Refit("refit_negative_binomial", "MASS::glm.nb", rows, arguments)
    arguments |= {"dispersed": model.family.estimates_dispersion, "n_shape": n_shape}
    # An estimate of theta that is infinite leaves the Poisson model, but still counts in AIC.
    arguments["n_theta"] = isinstance(model, NegativeBinomialModel)
    return Refit("refit_glm", "glm", rows, arguments)


def _plan_ordinal(
    r: Bridge, model: OrdinalModel, rows: dict[str, Any], X: dict[str, Floats], n_shape: int
) -> Refit:
    ones, scale = np.ones((len(rows["y"]), 1)), model.design.sides.get("scale")
    rows["y"] = model.code_outcomes(rows["y"]) + 1
    rows["N"] = X.get("nominal", ones)
    rows["S"] = ones[:, :0] if scale is None else X["scale"][:, int(scale.spec.has_intercept) :]
    arguments = {"link": link_request(r, model), "n_shape": n_shape}
    plain = "optim on the likelihood"
    if model.link.name in _CLM_LINKS and not isinstance(model.link, Custom):
        r.require("ordinal")
        return Refit("refit_clm", "ordinal::clm", rows, arguments, plain)
    return Refit("refit_cumulative", plain, rows, arguments)
