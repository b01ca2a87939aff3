"""The worked examples of Zorn's slides (2024)."""

from __future__ import annotations

from typing import Any

import numpy as np

import ogive as og
from replication import data
from replication.page import Page
from replication.run import Run

TITLE = "Zorn"

_LINE = ("Intercept", "Its se", "Slope", "Slope's se")


def write(run: Run, page: Page) -> None:
    page.text("*Regression for Publishing*, slides for GSERM, 19 June 2024.")
    leverage(page)
    judicial_review(page)
    state_means(page)
    gaussian(page)
    political_knowledge(page)
    three_links(page)


def leverage(page: Page) -> None:
    page.text("### Leverage")
    if (family := data.find("flintstones", page)) is None:
        return
    whole, rows = og.lm("y ~ x", family.set_index("name")), {}
    for names in (["Barney", "Dino"], ["Barney"]):
        fit = whole.without(names)
        rows[f"Without {' and '.join(names)}"] = [*_line(fit), fit.sigma, fit.r_squared]
    page.compare("Leverage", ["", *_LINE, "sigma", "R²"], rows)


def judicial_review(page: Page) -> None:
    page.text("### Influence: federal laws struck down")
    if (years := data.find("dahl", page)) is None:
        return
    formula, years = "n_nulls ~ age + tenure + unified", years.set_index("year", drop=False)
    whole = og.lm(formula, years)
    fits = [whole, whole.without([1935]), whole.without([1935, 1968, 1997, 2000])]
    rows: dict[str, list[Any]] = {
        term: [x for fit in fits for x in (fit.coef[term], fit.se[term])]
        for term in whole.coef.index
    }
    overall = [(fit.sigma, fit.r_squared, fit.f_test.statistic) for fit in fits]
    for j, name in enumerate(("sigma", "R²", "F")):
        rows[name] = [x for figures in overall for x in (figures[j], None)]
    header = ["", "All years", "se", "Without 1935", "se then", "Without four years", "se at last"]
    page.compare("Judicial review", header, rows)

    dummy = og.lm(formula + " + I(year == 1935)", years)
    rows = {
        "Largest studentized residual": [og.influence(whole).rstudent.max()],
        "Coefficient of a dummy for 1935": [dummy.coef.iloc[-1]],
        "Its standard error": [dummy.se.iloc[-1]],
    }
    page.compare("The outlier of 1935", ["", "Value"], rows)
    header = ["Global validation", "Global", "Skewness", "Kurtosis", "Link", "Heteroscedasticity"]
    statistics = og.global_validation(whole).to_frame()["statistic"]
    page.compare("Global validation", header, {"Statistic": statistics})
    with page.figure("influence", "Influence, DFBETAS of age, and COVRATIO, by year", 3) as axes:
        og.plot.influence(whole, ax=axes[0])
        og.plot.dfbetas(whole, "age", x="year", ax=axes[1])
        og.plot.covratio(whole, x="year", ax=axes[2])


def state_means(page: Page) -> None:
    page.text("### Weights and robust errors: a feeling thermometer by state")
    if (states := data.find("anes2016_states", page)) is None:
        return
    formula, sizes = "lgbt_therm ~ pres_disapproval", states["n_resp"]
    plain = og.lm(formula, states)
    fits = {
        "OLS": plain,
        "OLS, HC3": plain.with_vcov("HC3"),
        "Weights ln(N + 1)": og.lm(formula, states, weights=np.log1p(sizes)),
        "Weights N": og.lm(formula, states, weights=sizes),
    }
    rows = {name: [*_line(fit), fit.sigma, fit.r_squared] for name, fit in fits.items()}
    page.compare("Weights", ["", *_LINE, "sigma", "R²"], rows, 3)
    page.text(
        """
        The slides head the last two fits 1/ln(N) and 1/N, which describe the variances; the
        weights that give their figures are those named here.
        """
    )
    fit = og.lm("lgbt_therm ~ conservatism + age10 + education + born_again", states)
    robust = fit.with_vcov("HC3")
    rows = {term: [fit.coef[term], fit.se[term], robust.se[term]] for term in fit.coef.index}
    page.compare("Robust errors", ["", "Estimate", "se", "HC3 se"], rows)


def gaussian(page: Page) -> None:
    page.text("### A Gaussian GLM")
    x = np.repeat(np.arange(1, 6), 2)
    fit = og.glm("y ~ x", {"x": x, "y": x + np.tile([-1, 1], 5)}, family="gaussian")
    rows = {"Ten points": [*_line(fit), fit.dispersion, fit.aic]}
    page.compare("A Gaussian GLM", ["", *_LINE, "Dispersion", "AIC"], rows)


def political_knowledge(page: Page) -> None:
    page.text("### A binomial GLM: political knowledge")
    if (voters := data.find("nes2008", page)) is None:
        return
    terms = "age + female + white + conservative + heterosexual + married + yrsofschool + income"
    fit = og.glm(f"cbind(knowledge, 4 - knowledge) ~ {terms}", voters.query("age_labelled == 0"))
    rows: dict[str, list[Any]] = {term: [fit.coef[term], fit.se[term]] for term in fit.coef.index}
    totals = {"Null deviance": fit.null_deviance, "Deviance": fit.deviance, "AIC": fit.aic}
    rows |= {name: [value, None] for name, value in totals.items()}
    page.compare("Political knowledge", ["", "Estimate", "se"], rows)
    page.text(
        f"""
        The slides' fit loses the ages that the source gives as text, which `age_labelled` marks.
        We drop them too, which leaves {fit.nobs:,} rows.
        """
    )


def three_links(page: Page) -> None:
    page.text("### Logit, probit and cloglog")
    if (toy := data.find("toy_binary", page)) is None:
        return
    fits = {
        f"{link}{suffix}": og.glm(f"{response} ~ x", toy, link=link)
        for response, suffix in (("y", ""), ("I(1 - y)", " of 1 - y"))
        for link in ("logit", "probit", "cloglog")
    }
    rows: dict[str, list[Any]] = {k: [*_line(fit), fit.loglik, fit.aic] for k, fit in fits.items()}
    ratio = fits["logit"].coef["x"] / fits["probit"].coef["x"]
    rows["Logit's slope over probit's"] = [None, None, ratio, None, None, None]
    page.compare("Three links", ["", *_LINE, "Log-likelihood", "AIC"], rows, 3)
    page.text("The published ratio is a slip in arithmetic: its own two slopes give ours.")


def _line(fit: Any) -> list[float]:
    """The figures of `_LINE`."""
    return list(np.c_[fit.coef, fit.se].ravel())
