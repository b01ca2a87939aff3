"""Bayesian binary and ordinal models, for any link that is a distribution."""

from ogive.bayes.api import glm, ordinal
from ogive.bayes.diagnostics import ess_bulk, ess_tail, mcse, rhat
from ogive.bayes.posterior import Posterior
from ogive.bayes.priors import Flat, Normal, StudentT, Uniform
from ogive.bayes.sampling import Interrupted, last_interrupted

__all__ = [
    "Flat",
    "Interrupted",
    "Normal",
    "Posterior",
    "StudentT",
    "Uniform",
    "ess_bulk",
    "ess_tail",
    "glm",
    "last_interrupted",
    "mcse",
    "ordinal",
    "rhat",
]
