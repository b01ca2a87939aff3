"""Abadie and Imbens's variance of a matching estimate, and their allowance for a fitted score."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ogive._types import Floats, Ints
from ogive.causal.first_stage import score_influence
from ogive.causal.neighbours import Neighbours
from ogive.causal.support import Sample


class Comparison:
    """The differences between matched rows, from one set of neighbours for each group matched."""

    def __init__(self, sample: Sample, matches: Sequence[Neighbours]) -> None:
        self._study, self._matches, n = sample.study, matches, len(sample.y)
        self._sign = np.where(sample.study.treated, 1.0, -1.0)
        # Without its level and the effect, the outcome's squares do not cancel in a variance.
        y, treated = sample.y, sample.study.treated
        levels = [np.median(y[sample.used & (treated == group)]) for group in (False, True)]
        self._y = y = y - np.where(treated, levels[1], levels[0])
        self.units: Ints = np.concatenate([m.units for m in matches])
        self._imputed = np.concatenate([m.means(y) for m in matches])
        differences = self._sign[self.units] * (y[self.units] - self._imputed)
        self.estimate = float(differences.mean() + (levels[1] - levels[0]))
        self._deviations = differences - differences.mean()
        #: How often each row serves as a match, each time by its share; and the squared shares.
        self.uses, self._squared_uses = (
            np.sum([m.spread(1.0 / m.sizes**power, n) for m in matches], axis=0) for power in (1, 2)
        )

    def variance(self, windows: Sequence[Neighbours] | None) -> float:
        """For a known score. `windows` are each match's neighbours in its own group, itself too.

        Without them the outcome is taken to have one variance, which the matched pairs estimate.
        """
        y, uses, count = self._y, self.uses, len(self.units)
        if windows is None:
            within = np.concatenate([m.means(y**2) for m in self._matches]) - self._imputed**2
            noise = np.full(len(y), np.mean(self._deviations**2 + within) / 2)
        else:
            noise = np.zeros(len(y))
            for w in windows:
                noise[w.units] = (w.means(y**2) - w.means(y) ** 2) * w.sizes / (w.sizes - 1)
        # The squared deviations count a row's noise once for each difference that it enters.
        # What they miss is its covariance between any two of those.
        shared = uses**2 - self._squared_uses
        shared[self.units] += 2 * uses[self.units]
        total = self._deviations @ self._deviations + np.maximum(noise, 0) @ np.maximum(shared, 0)
        return float(total) / count**2

    def correction(self, windows: Sequence[Neighbours]) -> float:
        """What the estimation of the score adds to the variance; it is often negative.

        A change d in the parameters moves the estimate by -b'd, where b averages, over the matches,
        the covariance at a given score of the outcome with the gradient of the log odds. So the
        variance gains b'Vb - 2c'Vb, c being the estimate's covariance with the likelihood's score.
        That is Abadie and Imbens's (2016) adjustment, rearranged to need no match on covariates.
        """
        y, n, count = self._y, len(self._y), len(self.units)
        # The windows' covariances with any variable add up to its product with these residuals.
        residuals = np.zeros(n)
        for w in windows:
            shares = self.uses[w.units] / (w.sizes - 1) / count
            residuals += y * w.spread(shares, n) - w.spread(shares * w.means(y), n)
        direct = self._sign * residuals
        direct[self.units] += self._deviations / count
        indirect = score_influence(self._study, -residuals, "expected")
        return float(indirect @ (indirect + 2 * direct))


def matched_weights(comparison: Comparison) -> Floats:
    """Each row's weight in its group's mean: one if it was matched, plus its uses as a match."""
    weights = comparison.uses.copy()
    weights[comparison.units] += 1
    return np.asarray(weights)
