"""The user's choice of a covariance, and of the kind of interval that goes with it."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, cast

import numpy as np

from ogive._arguments import one_of
from ogive._types import Floats
from ogive.inference import wald
from ogive.inference.clusters import carried_over, read_clusters
from ogive.inference.covariance import Covariance
from ogive.inference.model import Fit, Model
from ogive.inference.partitioned_model import PartitionedModel

if TYPE_CHECKING:
    from ogive.inference.bootstrap import Seed

_INFORMATIONS = ("expected", "observed")
_SANDWICHES = ("HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5")
_KINDS = (*_INFORMATIONS, "opg", "outer_product", *_SANDWICHES, "bootstrap")


class Request(NamedTuple):
    """The options of `with_vcov`. None stands for one that was not given."""

    cluster: Any
    conditional: bool
    bread: str | None
    adjust: bool
    repair: bool
    resample: str | None
    replicates: int | None
    seed: Seed
    threads: int | None


def choose_covariance(model: Model, kind: str | None, request: Request) -> Covariance | None:
    """The covariance asked for; None if that is the model's own."""
    if kind is None and request.cluster is not None:
        kind = "HC1" if getattr(model, "is_linear", False) else "HC0"
    kind = one_of(model.default_information if kind is None else kind, _KINDS, "kind")
    _check_options(kind, request)
    if isinstance(model, PartitionedModel):
        if kind == "bootstrap":
            raise ValueError(
                "The bootstrap would read these data thousands of times. For a model that was "
                "fitted a batch at a time, use 'HC0' to 'HC3', with cluster= if there are any."
            )
        return _compute(model, kind, request)
    ways = [] if request.cluster is None else read_clusters(model, request.cluster)
    return _compute(model, kind, request._replace(cluster=ways))


def choose_again(fit: Fit, refit: Model) -> Covariance | None:
    """The covariance that was chosen for a fit, for its refit to fewer rows."""
    if fit._covariance.choice is None:
        return None
    kind, request = fit._covariance.choice
    ways = [carried_over(way, fit._model, refit) for way in request.cluster]
    return _compute(refit, kind, request._replace(cluster=ways, seed=copy.deepcopy(request.seed)))


def _compute(model: Model, kind: str, request: Request) -> Covariance | None:
    """The request's clusters have been read, and are a list with an entry for each way."""
    choice = kind, request._replace(seed=copy.deepcopy(request.seed))
    parameters = model.parameters
    conditional = bool(request.conditional) and len(parameters.names) > parameters.n_coef
    if kind == model.default_information and not conditional:
        return None
    whole = parameters.jacobian.shape[1]
    width = len(model.optimum.coef) if conditional else whole
    if kind in _INFORMATIONS:
        covariance = _inverse_information(model, kind, width, conditional)
    elif kind == "bootstrap":
        covariance = _bootstrap(model, request, conditional)
    elif isinstance(model, PartitionedModel):
        covariance = model.covariance_from_scores(kind, width, request)
    else:
        covariance = _from_scores(model, kind, width, request)
    covariance = covariance._replace(choice=choice)
    if not conditional:
        return covariance
    return covariance._replace(
        root=np.pad(covariance.root, ((0, whole - width), (0, 0))),
        label=f"{covariance.label}, conditional on the link's shape",
    )


def _check_options(kind: str, request: Request) -> None:
    """An option that would have no effect is refused, lest the user believe that it had one."""
    for name in ("conditional", "adjust", "repair"):
        if not isinstance(value := getattr(request, name), bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {value!r}.")
    robust, resampled = kind in _SANDWICHES, kind == "bootstrap"
    clustered = robust and request.cluster is not None
    rules = [
        ("cluster", request.cluster is not None, robust or resampled, "HC0 to HC3 and 'bootstrap'"),
        ("bread", request.bread is not None, robust, "HC0 to HC5"),
        ("adjust", not request.adjust, clustered, "HC0 to HC3 with cluster="),
        ("repair", request.repair, clustered, "HC0 to HC3 with cluster="),
        *(
            (name, getattr(request, name) is not None, resampled, "'bootstrap'")
            for name in ("resample", "replicates", "seed", "threads")
        ),
    ]
    for name, given, applies, owners in rules:
        if given and not applies:
            raise ValueError(f"{name}= has no effect on kind={kind!r}. It is for {owners}.")


def _information_kind(kind: object, argument: str) -> Literal["expected", "observed"]:
    return cast("Literal['expected', 'observed']", one_of(kind, _INFORMATIONS, argument))


def _inverse_information(model: Model, kind: str, width: int, conditional: bool) -> Covariance:
    dispersion = model.dispersion
    if conditional and np.isfinite(model.test_df):
        # A shape that is taken as known costs the estimated dispersion no degrees of freedom.
        n_shape = len(model.parameters.names) - model.parameters.n_coef
        dispersion *= model.df_resid / (model.df_resid + n_shape)
    information = model.information(_information_kind(kind, "kind"))
    return Covariance.from_information(information[:width, :width], dispersion, kind)


def _from_scores(model: Model, kind: str, width: int, request: Request) -> Covariance:
    from ogive.inference.sandwich import Recipe, outer_product, sandwich

    if kind not in _SANDWICHES:
        return outer_product(model, width)
    bread = model.default_information if request.bread is None else request.bread
    ways, checked = request.cluster, _information_kind(bread, "bread")
    return sandwich(model, Recipe(kind, checked, width, ways, request.adjust, request.repair))


def _bootstrap(model: Model, request: Request, conditional: bool) -> Covariance:
    from ogive.inference.bootstrap import Plan, bootstrap

    clustered, resample = bool(request.cluster), request.resample
    if resample is None:
        resample = "cluster" if clustered else "pairs"
    if (one_of(resample, ("pairs", "cluster", "parametric"), "resample") == "cluster") != clustered:
        raise ValueError(
            f"resample={resample!r} treats the rows as independent, so it takes no cluster=."
            if clustered
            else "resample='cluster' needs cluster=, the name or the values of the ids."
        )
    clusters, *others = request.cluster or [None]
    if others:
        raise ValueError(
            "The bootstrap resamples one set of clusters. For several ways, use 'HC0' to 'HC3'."
        )
    replicates = 1000 if request.replicates is None else request.replicates
    plan = Plan(replicates, request.seed, request.threads)
    return bootstrap(model, resample, clusters, plan, conditional=conditional)


def bootstrap_draws(fit: Fit, what: str) -> Floats:
    """The estimates of each replicate, for a fit that has them."""
    if fit._covariance.replicates is None:
        raise ValueError(f"{what} come from a bootstrap: call with_vcov('bootstrap') first.")
    return fit._covariance.replicates


def select_parameters(names: Sequence[str], chosen: str | Iterable[str] | None) -> list[int]:
    """The positions of the parameters named; of all, by default."""
    if chosen is None:
        return list(range(len(names)))
    listed = chosen if isinstance(chosen, Iterable) and not isinstance(chosen, str) else [chosen]
    return [names.index(one_of(name, names, "parameters")) for name in listed]


def confidence_intervals(fit: Fit, level: float, method: str | None, rows: Sequence[int]) -> Floats:
    """By profile likelihood, unless the estimator or the covariance is not the likelihood's.

    Nor by default where the data would be read again for each of its hundreds of passes.
    """
    model, label = fit._model, fit._covariance.label
    own_covariance = fit._covariance is model.covariance
    if method is None:
        cheap = model.is_maximum_likelihood and not isinstance(model, PartitionedModel)
        method = "profile" if own_covariance and cheap else "wald"
    if one_of(method, ("profile", "wald", "percentile"), "method") == "percentile":
        from ogive.inference.bootstrap import percentile_intervals

        return percentile_intervals(bootstrap_draws(fit, "Percentile intervals"), level)[list(rows)]
    if method == "wald":
        ends = wald.wald_intervals(fit, level)
        # A shape that has been conditioned on has no interval.
        ends[~(model.parameters.jacobian @ fit._covariance.root).any(axis=1)] = np.nan
        return ends[list(rows)]
    from ogive.inference.profile_intervals import profile_intervals
    from ogive.inference.significance import likelihood_ratio_model

    likelihood_ratio_model(fit, "A profile interval")
    if not own_covariance:
        raise ValueError(
            "A profile interval comes from the likelihood alone, so it would ignore this fit's "
            f"covariance ({label}). Use method='wald', or profile the fit that with_vcov was "
            "called on."
        )
    return profile_intervals(fit, level, rows)
