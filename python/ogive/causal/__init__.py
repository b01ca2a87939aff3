"""Average effects of a binary treatment, by matching or weighting on its propensity score."""

from ogive.causal.matching import match
from ogive.causal.result import TreatmentEffect
from ogive.causal.weighting import weight

__all__ = ["TreatmentEffect", "match", "weight"]
