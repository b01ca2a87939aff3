"""The estimators that have no likelihood."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

from ogive.estimators.berkson import BerksonModel, BerksonResult
from ogive.estimators.gmm import GmmModel, GmmResult
from ogive.estimators.iwnls import IwnlsModel, IwnlsResult
from ogive.estimators.least_squares import LeastSquaresModel
from ogive.estimators.lpm import LpmModel, LpmResult
from ogive.estimators.model import EstimatorModel
from ogive.estimators.result import EstimatorResult
from ogive.estimators.sample import Sample
from ogive.families import Binomial
from ogive.inference.row_vectors import Band
from ogive.links.parametric import shape_range
from ogive.storage.absent import absent
from ogive.storage.fields import Field, Record
from ogive.storage.fits import Context, begin, finish, write_fit
from ogive.storage.glms import read_outcome

EstimatorT = TypeVar("EstimatorT", bound=EstimatorModel)
SquaresT = TypeVar("SquaresT", bound=LeastSquaresModel)


def write_estimator(fit: EstimatorResult[Any], rows: bool) -> Record:
    model = fit._model
    return write_fit(fit, rows) | {
        "estimator": model.estimator,
        "normalised": model.normalised,
        "rows": {} if rows else None,
    }


def read_estimator(kind: type[EstimatorT], field: Field, context: Context) -> EstimatorT:
    width = len(context.design.names)
    model = begin(kind, field, context, width)
    basis, coef = model.optimum.basis, field["parameters"]["values"].numbers(width)
    if basis is None or basis.shape[1] != len(model.optimum.coef):
        raise field["working"].error("has parts whose sizes disagree")
    field["link"].require(not shape_range(model.requested_link).free, "must be fixed")
    known = np.flatnonzero(~np.isnan(coef)).tolist()
    field["working"]["kept"].require(model.optimum.kept == known, "does not suit the parameters")
    model.coef, model.basis, model.estimator = coef, basis, field["estimator"].text()
    model.normalised = tuple(field["normalised"].positions(width))
    model.figures = field["summary"]["figures"].pairs()
    return model


def write_sample(sample: Sample) -> Record:
    return {"copies": sample.copies, "max_iter": sample.max_iter}


def read_sample(model: EstimatorModel, field: Field) -> Sample:
    design = model.design
    copies = field["copies"].finite(len(design.X), lowest=0)
    settings = model.link, model.threads, min(field["max_iter"].integer(1), 2**30)
    return Sample(design, design.X, read_outcome(Binomial(), design), copies, *settings)


def _write_squares(fit: EstimatorResult[LeastSquaresModel], rows: bool) -> Record:
    model = fit._model
    return write_estimator(fit, rows) | {
        "sum_of_squares": model.sum_of_squares,
        "rows": {**write_sample(model.sample), "terms": model.terms} if rows else None,
    }


def _read_squares(kind: type[SquaresT], field: Field, context: Context) -> SquaresT:
    model = read_estimator(kind, field, context)
    if context.rows:
        model.sample = read_sample(model, field["rows"])
        model.terms = field["rows"]["terms"].floats(3, len(context.design.X))
    else:
        model.sample = model.terms = absent()
        vars(model)["sum_of_squares"] = field["sum_of_squares"].number(0)
    return model


def write_iwnls(fit: IwnlsResult, rows: bool) -> Record:
    return _write_squares(fit, rows) | {"method": fit._model.method, "path": fit._model.path}


def read_iwnls(field: Field, context: Context) -> IwnlsResult:
    model = _read_squares(IwnlsModel, field, context)
    model.method = field["method"].choice(("iterated", "two_step", "nls"))
    model.default_kind = "HC0" if model.method == "nls" else None
    model.path = field["path"].floats(None, len(model.coef))
    return finish(IwnlsResult, model, field, context)


def write_lpm(fit: LpmResult, rows: bool) -> Record:
    model = fit._model
    own = {"method": model.method, "clip": model.clip, "n_clipped": model.n_clipped}
    return _write_squares(fit, rows) | own


def read_lpm(field: Field, context: Context) -> LpmResult:
    model = _read_squares(LpmModel, field, context)
    model.method = field["method"].choice(("ols", "two_step", "iterated"))
    model.clip, model.n_clipped = field["clip"].number(0), field["n_clipped"].integer()
    return finish(LpmResult, model, field, context)


def write_berkson(fit: BerksonResult, rows: bool) -> Record:
    record: Record = _write_squares(fit, rows) | {"correction": fit._model.correction}
    if rows:
        record["rows"]["extreme"] = fit._model.extreme
    return record


def read_berkson(field: Field, context: Context) -> BerksonResult:
    model = _read_squares(BerksonModel, field, context)
    model.correction = field["correction"].choice(("2n", "empirical", "drop"))
    model.extreme = field["rows"]["extreme"].mask(len(model.design.X)) if context.rows else absent()
    return finish(BerksonResult, model, field, context)


def write_gmm(fit: GmmResult, rows: bool) -> Record:
    model, own = fit._model, None
    if rows:
        own = write_sample(model.sample) | {
            "instruments": model.Z,
            "residuals": model.band.multiplier,
            "loadings": model.band.basis,
        }
    return write_estimator(fit, rows) | {
        "method": model.method,
        "instruments": model.instrument_names,
        "j_statistic": model.statistic,
        "j_df": model.n_extra_moments,
        "cragg_donald": model.strength,
        "information": model.bread,
        "rows": own,
    }


def read_gmm(field: Field, context: Context) -> GmmResult:
    model, own = read_estimator(GmmModel, field, context), field["rows"]
    size, names = len(model.optimum.coef), field["instruments"].texts()
    model.method, model.instrument_names = field["method"].choice(("two_step", "iterated")), names
    model.statistic, model.strength = field["j_statistic"].number(), field["cragg_donald"].number()
    model.n_extra_moments = field["j_df"].integer()
    model.bread = field["information"].floats(size, size)
    model.sample = model.band = model.Z = absent()
    if context.rows:
        X, model.sample = context.design.X, read_sample(model, own)
        model.Z = own["instruments"].finite(len(X), len(names)) if names else None
        Z = X if model.Z is None else model.Z
        model.band = Band(
            Z, own["residuals"].floats(len(X)), own["loadings"].floats(Z.shape[1], size)
        )
    return finish(GmmResult, model, field, context)
