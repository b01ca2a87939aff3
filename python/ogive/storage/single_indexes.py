"""The estimators that assume no link: maximum score, Klein-Spady and average derivatives."""

from __future__ import annotations

from typing import Any, TypeVar

from ogive.estimators.average_derivative import AverageDerivativeModel, AverageDerivativeResult
from ogive.estimators.average_derivative import Settings as DerivativeSettings
from ogive.estimators.kernel_link import KernelLinkModel, KernelLinkResult
from ogive.estimators.klein_spady import KleinSpadyModel, KleinSpadyResult
from ogive.estimators.klein_spady import Settings as KleinSpadySettings
from ogive.estimators.max_score import MaxScoreResult
from ogive.estimators.max_score_model import HorowitzModel, ManskiModel
from ogive.estimators.max_score_model import Settings as ScoreSettings
from ogive.estimators.result import EstimatorResult
from ogive.estimators.sample import RefittableModel
from ogive.estimators.single_index import SingleIndexModel
from ogive.links import Logit
from ogive.storage.absent import absent
from ogive.storage.estimators import read_estimator, read_sample, write_estimator, write_sample
from ogive.storage.fields import Field, Record
from ogive.storage.fits import Context, finish
from ogive.storage.kernel_curves import read_curve, write_curve

RefittableT = TypeVar("RefittableT", bound=RefittableModel)
KernelT = TypeVar("KernelT", bound=KernelLinkModel)

_SEARCHES = ("sweep", "mip", "search", "smoothed")


def _write(fit: EstimatorResult[Any], rows: bool) -> Record:
    model = fit._model
    record: Record = write_estimator(fit, rows) | {
        "rows": write_sample(model.sample) if rows else None
    }
    if isinstance(model, SingleIndexModel):
        record["information"] = model.bread
        if rows:
            record["rows"]["scores"] = model.row_scores
    return record


def _read(kind: type[RefittableT], field: Field, context: Context) -> RefittableT:
    model, rows = read_estimator(kind, field, context), context.rows
    model.has_link, size = False, len(model.optimum.coef)
    # The sample's link gives only a starting value.
    model.sample = read_sample(model, field["rows"])._replace(link=Logit()) if rows else absent()
    if isinstance(model, SingleIndexModel):
        model.bread, count = field["information"].floats(size, size), len(context.design.X)
        model.row_scores = field["rows"]["scores"].floats(count, size) if rows else absent()
    return model


def _write_kernel(fit: KernelLinkResult[Any], rows: bool) -> Record:
    return _write(fit, rows) | {
        "link_bandwidth": fit._model.link_bandwidth,
        "curve": None if rows else write_curve(fit._model),
    }


def _read_kernel(kind: type[KernelT], field: Field, context: Context) -> KernelT:
    model, bandwidth = _read(kind, field, context), field["link_bandwidth"]
    model.link_bandwidth = bandwidth.number()
    bandwidth.require(1e-12 < model.link_bandwidth < 1e12, "is out of range")
    if not context.rows:
        vars(model)["mean"] = read_curve(field["curve"])
    return model


def _optional_number(field: Field) -> float | None:
    return field.number(0) if field else None


def _state_word(field: Field) -> int:
    field.require(field.digits() < 2**64, "must be below 2^64")
    return field.digits()


def write_max_score(fit: MaxScoreResult, rows: bool) -> Record:
    settings = fit._model.settings
    return _write(fit, rows) | {
        "method": fit.method,
        "score": fit.score,
        "optimal": fit.optimal,
        "bandwidth": fit.bandwidth,
        "subsample_size": fit.subsample_size,
        "settings": {
            "normalise": settings.normalise,
            "method": settings.method,
            "threshold": settings.threshold,
            "starts": settings.starts,
            "time_limit": settings.time_limit,
            "subsamples": settings.subsamples,
            "subsample_size": settings.subsample_size,
            "bandwidth": settings.bandwidth,
            "states": [[str(word) for word in state] for state in settings.states],
        },
    }


def read_max_score(field: Field, context: Context) -> MaxScoreResult:
    method, given = field["method"].choice(_SEARCHES), field["settings"]
    model = _read(HorowitzModel if method == "smoothed" else ManskiModel, field, context)
    model.method, model.optimal = method, field["optimal"].flag()
    model.bandwidth = _optional_number(field["bandwidth"])
    model.subsample_size = field["subsample_size"].integer(1) if field["subsample_size"] else None
    vars(model)["score"] = field["score"].number(0)
    model.settings = ScoreSettings(
        normalise=given["normalise"].text(),
        method=given["method"].choice(("auto", *_SEARCHES)),
        threshold=given["threshold"].number(0),
        starts=given["starts"].integer(1, 10**6),
        time_limit=given["time_limit"].number(0),
        subsamples=given["subsamples"].integer(0, 10**6),
        subsample_size=given["subsample_size"].integer(1) if given["subsample_size"] else None,
        bandwidth=_optional_number(given["bandwidth"]),
        states=[list(map(_state_word, state.each(4))) for state in given["states"].each(2)],
    )
    return finish(MaxScoreResult, model, field, context)


def write_klein_spady(fit: KleinSpadyResult, rows: bool) -> Record:
    model, settings = fit._model, fit._model.settings
    record: Record = _write_kernel(fit, rows) | {
        "criterion": model.criterion,
        "curvature": model.curvature,
        "classical_errors": model.has_classical_errors,
        "settings": {
            "normalise": settings.normalise,
            "bandwidth": settings.bandwidth,
            "trim": settings.trim,
            "starts": settings.starts,
            "seed": str(settings.seed),
        },
    }
    if rows:
        record["rows"]["trimmed"] = model.trimmed
    return record


def read_klein_spady(field: Field, context: Context) -> KleinSpadyResult:
    model, given = _read_kernel(KleinSpadyModel, field, context), field["settings"]
    model.criterion = field["criterion"].number()
    model.curvature = field["curvature"].floats(*model.bread.shape)
    model.trimmed = field["rows"]["trimmed"].mask(len(model.design.X)) if context.rows else absent()
    if field["classical_errors"].flag():
        model.default_kind, model.has_classical_errors = None, True
    bandwidth = given["bandwidth"]
    model.settings = KleinSpadySettings(
        normalise=given["normalise"].text(),
        bandwidth=bandwidth.value if bandwidth.value in ("rule", "cv") else bandwidth.number(0),
        trim=given["trim"].number(0),
        starts=given["starts"].integer(1),
        seed=given["seed"].digits(),
    )
    return finish(KleinSpadyResult, model, field, context)


def write_average_derivative(fit: AverageDerivativeResult, rows: bool) -> Record:
    settings = fit._model.settings
    return _write_kernel(fit, rows) | {
        "bandwidth": fit.bandwidth,
        "settings": {
            "method": settings.method,
            "bandwidth": settings.bandwidth,
            "trim": settings.trim,
            "rescale": settings.rescale,
            "jackknife": settings.jackknife,
        },
    }


def read_average_derivative(field: Field, context: Context) -> AverageDerivativeResult:
    model, given = _read_kernel(AverageDerivativeModel, field, context), field["settings"]
    model.bandwidth = field["bandwidth"].number(0)
    model.settings = DerivativeSettings(
        method=given["method"].choice(("stoker", "density_weighted")),
        bandwidth=_optional_number(given["bandwidth"]),
        trim=given["trim"].number(0),
        rescale=given["rescale"].flag(),
        jackknife=given["jackknife"].flag(),
    )
    return finish(AverageDerivativeResult, model, field, context)
