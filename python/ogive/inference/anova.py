"""Analysis of variance and of deviance: a table of tests of nested models."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ogive._arguments import one_of
from ogive._habits import explains_calls
from ogive._progress import Progress
from ogive.errors import DataWarning, warn
from ogive.formula.layout import Term
from ogive.formula.messages import describe_values
from ogive.inference import anova_steps as steps
from ogive.inference.anova_steps import Step
from ogive.inference.cautions import robust_labels, warn_if_robust
from ogive.inference.glm_view import as_glm, estimates_theta
from ogive.inference.likelihood_ratio import check_nested, check_same_data
from ogive.inference.model import Fit, Model
from ogive.inference.nested_terms import check_nested_terms
from ogive.inference.scale_free import has_free_scale
from ogive.inference.significance import (
    explanatory_terms,
    likelihood_ratio_model,
    model_of,
    warn_if_exact,
)
from ogive.inference.submodels import Submodel, is_outdone, refit_without, within
from ogive.inference.wald_test import term_restrictions, wald_statistic, warn_if_unconverged

if TYPE_CHECKING:
    import pandas as pd

_TITLES = {"lr": "LR test", "score": "Score test", "F": "F test"}
_NO_STEP = Step(math.nan, math.nan, math.nan, math.nan)


@explains_calls
def anova(*fits: Fit, type: str = "sequential", test: str | None = None) -> pd.DataFrame:
    """Test the terms of one fit, or each of several nested fits against the one before.

    Parameters
    ----------
    *fits : one fit, or several of the same rows
    type : {"sequential", "drop"}
        For one fit: add the terms in order, as R's ``anova``; or drop each in turn that no
        interaction contains, as ``drop1``. An estimated link is estimated again in each submodel.
    test : {"lr", "score", "F", "wald"}, optional
        By default "F" if the dispersion is estimated and "lr" if not; but "wald" for a fit that
        has a robust covariance, which only that test uses, or is not by maximum likelihood.
        Under Firth's method with a canonical link, "lr" is the penalised test, in which every
        submodel keeps the penalty of the largest model.

    Returns
    -------
    DataFrame
        R's rows and columns, the last two being statistic and p_value. The name of the columns
        says which test it is. A figure that rests on a submodel which did not reach its maximum is
        NaN, with a warning.
    """
    if not fits:
        raise TypeError("anova needs a fit.")
    models = [model_of(fit, "anova") for fit in fits]
    dropping = one_of(type, ("sequential", "drop"), "type") == "drop"
    if dropping and len(fits) > 1:
        raise TypeError("type='drop' takes one fit. Leave it out to compare several.")
    largest = max(fits, key=lambda fit: fit._model.loglik_df)
    test = _choose_test(fits, largest, test)
    warn_if_exact(largest._model)
    with Progress("Testing"):
        if len(fits) > 1:
            table = _between(fits, largest._model, test)
        elif test == "wald":
            table = _wald_terms(largest, dropping)
        else:
            table = (_dropped if dropping else _sequential)(models[0], test)
    form = "F" if math.isfinite(largest._model.interval_df) else "chi-squared"
    wald = "Scale-free Wald" if has_free_scale(largest) else "Wald"
    table.columns.name = _TITLES.get(test) or f"{wald} {form} ({largest._covariance.label})"
    if test == "lr" and largest._model.has_penalised_ratios:
        table.columns.name = "Penalised LR test"
    return table


def _choose_test(fits: tuple[Fit, ...], largest: Fit, test: str | None) -> str:
    model = largest._model
    labels = [fit._covariance.label for fit in fits]
    robust = robust_labels(fits)
    if test is None:
        if robust or not model.is_maximum_likelihood:
            test = "wald"
        else:
            test = "F" if math.isfinite(model.test_df) else "lr"
    if one_of(test, ("lr", "score", "F", "wald"), "test") == "wald":
        smallest = min(fits, key=lambda fit: fit._model.loglik_df)
        used = {fit._covariance.label for fit in fits if fit is not smallest or fit is largest}
        if robust and (len(used) > 1 or used.isdisjoint(robust)):
            raise ValueError(
                "Each Wald test uses the covariance of the larger of two models, but the fits' "
                f"differ: {describe_values(labels)}. Give each the same, by with_vcov."
            )
        return test
    for fit in fits:
        likelihood_ratio_model(fit, f"anova with test={test!r}")
    if test != "lr" and any(fit._model.has_penalised_ratios for fit in fits):
        raise ValueError(f"test={test!r} needs a maximum-likelihood fit. Use 'lr' or 'wald'.")
    if test != "lr" and as_glm(model) is None:
        raise ValueError(
            f"test={test!r} is for linear and generalized linear models. Use 'lr' or 'wald'."
        )
    warn_if_robust(fits, f"test={test!r}", "test='wald' uses it.")
    if test == "F" and math.isinf(model.test_df):
        warn(
            "An F test is for an estimated dispersion, but this family's is fixed. Use test='lr', "
            "or a quasi family.",
            DataWarning,
        )
    return test


def _is_linear(model: Model) -> bool:
    return getattr(model, "is_linear", False)


def _misfit(submodel: Submodel) -> dict[str, float]:
    """How well a model fits, under the name of its column."""
    model, glm = submodel.model, cast("Any", as_glm(submodel.model))
    if submodel.penalised is not None:
        name, value = "penalised_loglik", submodel.penalised
    elif glm is None:
        name, value = "loglik", model.loglik
    else:
        name, value = "rss" if _is_linear(model) else "resid_deviance", glm.deviance
    return {name: math.nan if submodel.failed else value}


def _outcome(step: Step) -> dict[str, float]:
    return {"statistic": step.statistic, "p_value": step.p_value}


def _table(labels: list[Any], rows: list[dict[str, float]]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(rows, labels, dtype=float)


def _without(model: Model, terms: list[Term]) -> Submodel:
    name = f"the model without {describe_values([term.label for term in terms])}"
    columns = [j for term in terms for j in term.columns]
    return refit_without(model, columns, name)


def _sequential(model: Model, test: str) -> pd.DataFrame:
    terms, linear = explanatory_terms(model), _is_linear(model)
    steps.check_ready(model)
    whole = within(model, model, "the whole model")
    labels, rows, small, best = [], [], None, None
    # Each submodel holds a copy of the design, so few are kept at a time.
    for count in range(len(terms) + 1):
        large = _without(model, terms[count:]) if count < len(terms) else whole
        if best is not None and is_outdone(large, best):
            large = large._replace(failed=True)
        best = best if large.failed else large
        step = _NO_STEP if small is None else steps.compare(small, large, model, test)
        if not linear:
            change = {"df": step.df, "deviance": step.change, "df_resid": large.model.df_resid}
            labels.append(terms[count - 1].label if count else "NULL")
            rows.append(change | _misfit(large) | _outcome(step))
        elif step.df > 0:
            squares = {"df": step.df, "sum_sq": step.change, "mean_sq": step.change / step.df}
            labels.append(terms[count - 1].label)
            rows.append(squares | _outcome(step))
        small = large
    if linear:
        left = {"df": model.df_resid, "sum_sq": _misfit(whole)["rss"], "mean_sq": model.dispersion}
        labels.append("Residuals")
        rows.append(left | _outcome(_NO_STEP))
    return _table(labels, rows)


def _droppable(model: Model) -> list[Term]:
    terms = explanatory_terms(model)
    return [term for term in terms if not any(term.factors < other.factors for other in terms)]


def _dropped(model: Model, test: str) -> pd.DataFrame:
    terms, linear = _droppable(model), _is_linear(model)
    steps.check_ready(model)
    whole = within(model, model, "the whole model")
    aic = 2 * model.loglik_df - 2 * model.loglik
    if linear:
        # R's extractAIC, which leaves out the constants.
        with np.errstate(divide="ignore"):
            aic = model.nobs * np.log(_misfit(whole)["rss"] / model.nobs) + 2 * model.n_estimated

    def row(submodel: Submodel, step: Step, change_in_aic: float) -> dict[str, float]:
        change = {"df": step.df, "sum_sq": step.change} if linear else {"df": step.df}
        # A ratio of penalised likelihoods is no difference in AIC.
        criterion = {} if model.has_penalised_ratios else {"aic": aic + change_in_aic}
        return change | _misfit(submodel) | criterion | _outcome(step)

    rows = [row(whole, _NO_STEP, 0.0)]
    for term in terms:
        submodel = _without(model, [term])
        step, ratio = steps.drop(submodel, whole, test)
        rows.append(row(submodel, step, ratio - 2 * step.df))
    return _table(["<none>", *(term.label for term in terms)], rows)


def _wald_terms(fit: Fit, dropping: bool) -> pd.DataFrame:
    """In sequence, a term gets the statistic of it and all later terms, less that of the later."""
    model = fit._model
    warn_if_unconverged(model)
    terms, rows = _droppable(model) if dropping else explanatory_terms(model), []
    for j, term in enumerate(terms):
        later = [] if dropping else terms[j + 1 :]
        both, rest = (term_restrictions(model, group) for group in ([term, *later], later))
        statistic = wald_statistic(fit, both, less=rest)
        step = steps.wald(model, statistic, len(both.estimates) - len(rest.estimates))
        rows.append({"df": step.df} | _outcome(step))
    table = _table([term.label for term in terms], rows)
    return table.reindex(columns=["df", "statistic", "p_value"])


def _between(fits: tuple[Fit, ...], largest: Model, test: str) -> pd.DataFrame:
    pairs = []
    for pair in pairwise(range(len(fits))):
        i, j = sorted(pair, key=lambda k: fits[k]._model.loglik_df)
        small, large = fits[i], fits[j]
        check_same_data(small._model, large._model)
        nesting = check_nested(small._model, large._model)
        if test != "lr" and estimates_theta(small._model) != estimates_theta(large._model):
            raise ValueError(
                f"Only one of the models estimates theta, which test={test!r} cannot test. Use "
                "test='lr'."
            )
        pairs.append((i, j, nesting))
    models = [Submodel(fit._model, f"model {k}") for k, fit in enumerate(fits, 1)]
    if test != "wald":
        if largest.has_penalised_ratios:
            for fit in fits:
                check_nested_terms(fit._model, largest, False)
        models = [within(largest, *model[:2]) for model in models]
    found = [_NO_STEP]
    for i, j, nesting in pairs:
        if test == "wald":
            if models[j].model.is_maximum_likelihood and models[i].model.is_maximum_likelihood:
                is_outdone(models[j], models[i])
            step = steps.wald_between(fits[i]._model, fits[j])
        else:
            step = steps.compare(models[i], models[j], largest, test, nesting)
        found.append(step._replace(df=-step.df, change=-step.change) if j < i else step)
    rows, column = [], _misfit(max(models, key=lambda submodel: submodel.model.loglik_df))
    for submodel, step in zip(models, found, strict=True):
        change = {"df": step.df, "sum_sq" if _is_linear(largest) else "deviance": step.change}
        misfit = dict(zip(column, _misfit(submodel).values(), strict=True))
        middle = {"df": step.df} if test == "wald" else misfit | change
        rows.append({"df_resid": submodel.model.df_resid} | middle | _outcome(step))
    return _table(list(range(1, len(fits) + 1)), rows)
