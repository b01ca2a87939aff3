"""The rows of a conditional logit, arranged for the core."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ogive._types import Bools, Floats, Ints
from ogive.errors import DataError
from ogive.formula import Groups
from ogive.formula.memory import fits_in_memory, too_large_error
from ogive.formula.messages import describe_values


class Strata(NamedTuple):
    """The informative strata: those with any weight, an event, and a row that is not one."""

    #: Their rows, one stratum after another, and where each stratum starts among those.
    rows: Ints
    starts: Ints
    weights: Floats
    #: Which of all the groups they are.
    informative: Bools

    @classmethod
    def arrange(cls, groups: Groups, y: Floats, weights: Floats | None) -> Strata:
        codes, count = groups.codes, len(groups.labels)
        sizes, events = np.bincount(codes, None, count), np.bincount(codes, y, count)
        own = np.ones(count)
        if weights is not None:
            own[codes] = weights
            if (uneven := np.unique(codes[own[codes] != weights])).size:
                names = describe_values([groups.labels[code] for code in uneven])
                raise DataError(
                    f"weights differ within the strata {names}. The conditional likelihood has one "
                    "term a stratum, so all its rows must have the same weight."
                )
        informative = (events > 0) & (events < sizes) & (own > 0)
        if not informative.any():
            raise DataError(
                f"None of the {count:,} strata has both an event and a row that is not one, so the "
                "conditional likelihood is empty. Check the strata and the response."
            )
        _check_room(groups, sizes * informative, events.astype(np.float64))
        rows = np.argsort(codes, kind="stable")
        starts = np.r_[0, np.cumsum(sizes[informative])].astype(np.intp)
        return cls(rows[informative[codes[rows]]], starts, own[informative], informative)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def centred(self, values: Floats) -> Floats:
        """Their values, less each stratum's mean, to which the likelihood is indifferent."""
        within, sizes = np.ascontiguousarray(values[self.rows]), self.sizes
        # Taking off the first row first leaves an exact zero where a column does not vary.
        within -= np.repeat(within[self.starts[:-1]], sizes, axis=0)
        means = (np.add.reduceat(within, self.starts[:-1]).T / sizes).T
        within -= np.repeat(means, sizes, axis=0)
        return within

    def pairs(self, y: Floats, limit: int) -> tuple[Ints, Ints] | None:
        """Each event with each non-event of its stratum, as positions; None if too many."""
        stratum = np.repeat(np.arange(len(self.weights)), self.sizes)
        events, others = np.flatnonzero(y > 0), np.flatnonzero(y == 0)
        counts = np.bincount(stratum[others], minlength=len(self.weights))
        rivals = counts[stratum[events]]
        if rivals.sum() > limit:
            return None
        first = (np.cumsum(counts) - counts)[stratum[events]] - (np.cumsum(rivals) - rivals)
        return events.repeat(rivals), others[first.repeat(rivals) + np.arange(rivals.sum())]


def _check_room(groups: Groups, sizes: Ints, events: Floats) -> None:
    """The recurrence keeps, for each row of a stratum, a band of some thirteen deviations."""
    size, count = int(sizes[k := int(sizes.argmax())]), float(events[k])
    if not fits_in_memory(cells := int(size * (80 + 13.4 * (count * (1 - count / size)) ** 0.5))):
        raise too_large_error(
            f"The stratum {describe_values([groups.labels[k]])}, of {size:,} rows,",
            cells,
            "Strata so large need no conditioning: use og.glm, with the stratum as a factor.",
        )
