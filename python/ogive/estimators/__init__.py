"""Estimators for a binary response that do not maximise a parametric likelihood."""

from ogive.estimators.berkson import BerksonResult, berkson
from ogive.estimators.gmm import GmmResult, gmm
from ogive.estimators.iwnls import IwnlsResult, iwnls
from ogive.estimators.lpm import LpmResult, lpm
from ogive.estimators.result import EstimatorResult

__all__ = [
    "BerksonResult",
    "EstimatorResult",
    "GmmResult",
    "IwnlsResult",
    "LpmResult",
    "berkson",
    "gmm",
    "iwnls",
    "lpm",
]
