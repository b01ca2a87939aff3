"""Draw the figures of the README and the manual into docs/images."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import ogive as og

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def row(count, width=4.6):
    return plt.subplots(1, count, figsize=(width * count, 3.9), layout="constrained")[1]


def links():
    nsw = og.datasets.nsw_psid()
    nsw[["re74", "re75"]] /= 1000
    formula = "treat ~ age + school + black + hispanic + married + nodegree + re74 + re75"
    logit, pregibon = (og.glm(formula, nsw, link=link) for link in ("logit", "pregibon"))
    left, right = row(2)
    og.plot.profile(pregibon, ax=left)
    left.set(xlabel=f"Tails, {left.get_xlabel()}", ylabel=f"Skewness, {left.get_ylabel()}")
    og.plot.probabilities(logit, pregibon, ax=right)
    right.set(xlabel="Propensity score, logit", ylabel="Propensity score, Pregibon")


def dose_response():
    beetles, formula = og.datasets.beetles(), "cbind(killed, exposed - killed) ~ log_dose"
    fits = [og.glm(formula, beetles, link=link) for link in ("logit", "cloglog", "cauchit")]
    left, right = row(2)
    og.plot.dose_response(fits, ax=left)
    og.plot.link_densities(fits, ax=right)


def estimates():
    mroz = og.datasets.mroz()
    formula = "inlf ~ klt6 + kge6 + nwinc + age + exper + I(exper^2)"
    fits = [og.glm(formula, mroz, link=link) for link in ("logit", "probit")]
    left, right = row(2)
    og.plot.coefficients(fits, ax=left)
    og.plot.effect(fits[0], "exper", by="klt6", at={"klt6": [0, 1, 2]}, ax=right)


def diagnostics():
    og.plot.diagnostics(og.lm("nwinc ~ hedu + age + exper", og.datasets.mroz()))


def classification():
    mroz = og.datasets.mroz()
    train, test = mroz.iloc[::2], mroz.iloc[1::2]
    fits = {
        "children, age": og.glm("inlf ~ klt6 + age", train),
        "with experience": og.glm("inlf ~ klt6 + age + exper", train),
    }
    left, right = row(2, 4.3)
    og.plot.roc(fits, test, ax=left)
    og.plot.calibration(fits["with experience"], test, ax=right)


def propensity():
    nsw = og.datasets.nsw_psid()
    nsw[["re74", "re75"]] /= 1000
    fit = og.glm("treat ~ . - re78", nsw, link="pregibon")
    matched = og.causal.match(fit, "re78", k=4)
    left, right = row(2)
    og.plot.overlap(matched, scale="logit", ax=left)
    og.plot.balance([matched, og.causal.weight(fit, "re78")], ax=right)


def estimated_link():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(10_000, 2))
    error = np.where(rng.uniform(size=len(X)) < 0.75, -0.8, 1.8) + rng.normal(0, 0.4, len(X))
    mroz, formula = og.datasets.mroz(), "inlf ~ exper + age + educ + klt6"
    left, right = row(2)
    og.plot.estimated_link(og.estimators.klein_spady(formula, mroz), ax=left)
    bimodal = og.estimators.klein_spady(X=X, y=X @ [1, -1] + error > 0, bandwidth="cv")
    og.plot.estimated_link(bimodal, ["probit", "pregibon"], ax=right)


if __name__ == "__main__":
    plt.switch_backend("Agg")
    IMAGES.mkdir(exist_ok=True)
    parametric = links, dose_response, estimates, diagnostics, classification, propensity
    for draw in (*parametric, estimated_link):
        draw()
        figure = plt.gcf()
        path = IMAGES / f"{draw.__name__}.png"
        figure.savefig(path, dpi=1400 / figure.get_figwidth())
        # A palette makes the file a third of the size.
        Image.open(path).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE).save(
            path, optimize=True
        )
        plt.close(figure)
