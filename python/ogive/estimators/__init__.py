"""Estimators for a binary response that do not maximise a parametric likelihood."""

from ogive.estimators.average_derivative import AverageDerivativeResult, average_derivative
from ogive.estimators.berkson import BerksonResult, berkson
from ogive.estimators.gmm import GmmResult, gmm
from ogive.estimators.iwnls import IwnlsResult, iwnls
from ogive.estimators.klein_spady import KleinSpadyResult, klein_spady
from ogive.estimators.lpm import LpmResult, lpm
from ogive.estimators.max_score import MaxScoreResult, max_score
from ogive.estimators.result import EstimatorResult

__all__ = [
    "AverageDerivativeResult",
    "BerksonResult",
    "EstimatorResult",
    "GmmResult",
    "IwnlsResult",
    "KleinSpadyResult",
    "LpmResult",
    "MaxScoreResult",
    "average_derivative",
    "berkson",
    "gmm",
    "iwnls",
    "klein_spady",
    "lpm",
    "max_score",
]
