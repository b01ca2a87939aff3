"""Manski's score as a mixed-integer program, which can prove that no direction does better."""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from ogive._progress import tick
from ogive._types import Floats

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

#: A row of unit length counts as right only by this margin, ten times the solver's tolerance.
_MARGIN = 1e-5
_OPTIMAL, _INFEASIBLE = 0, 2


def improve(Z: Floats, gains: Floats, direction: Floats, seconds: float) -> tuple[Floats, bool]:
    """A unit direction that is no worse than this one, and whether it was proved the best.

    Every direction meets a face of a cube around the origin, so the faces are searched in turn.
    That bounds each row's index tightly, and puts no bound on any coefficient.
    """
    deadline = time.monotonic() + seconds
    distinct, groups = np.unique(Z, axis=0, return_inverse=True)
    net, lengths = np.bincount(groups.ravel(), gains), np.linalg.norm(distinct, axis=1)
    active = (net != 0) & (lengths > 0)
    turn = np.linalg.qr(direction[:, None], mode="complete").Q
    turn *= np.sign(turn[:, 0] @ direction)
    rows = distinct[active] @ turn * (np.sign(net[active]) / lengths[active])[:, None]
    costs = np.abs(net[active]) / np.abs(gains).max()
    # With whole costs, a better direction is better by at least one.
    least_gain = 0.5 if (costs % 1 == 0).all() else 0.0
    best, proved = np.eye(len(direction))[0], True
    lowest = float(costs @ (rows @ best <= 0))
    for axis, sign in product(range(len(direction)), (1, -1)):
        if lowest == 0:
            break
        if (left := deadline - time.monotonic()) <= 0:
            return turn @ best, False
        others = np.delete(rows, axis, axis=1)
        found = _solve_face(sign * rows[:, axis], others, costs, lowest - least_gain, left)
        if found is None or found.status == _INFEASIBLE:
            continue
        proved &= found.status == _OPTIMAL
        if found.x is not None:
            point = np.insert(found.x[: others.shape[1]], axis, sign)
            cost = float(costs @ (rows @ point <= 0))
            # The solver must not have counted, within its tolerance, a row that is wrong.
            proved &= cost <= lowest - least_gain + 1e-6 * len(costs)
            if cost < lowest:
                best, lowest = point / np.linalg.norm(point), cost
    return turn @ best, bool(proved)


def _solve_face(
    level: Floats, slopes: Floats, costs: Floats, budget: float, seconds: float
) -> OptimizeResult | None:
    """Minimise the cost of the rows where ``level + slopes @ x`` is not positive, for |x| <= 1."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    reach, width = np.abs(slopes).sum(axis=1), slopes.shape[1]
    lost = level + reach < _MARGIN
    if (budget := budget - costs[lost].sum()) < 0:
        return None
    open_rows = ~lost & (level - reach < _MARGIN)
    relief = (_MARGIN - level + reach)[open_rows]
    matrix = sparse.hstack([sparse.coo_array(slopes[open_rows]), sparse.diags_array(relief)])
    objective = np.r_[np.zeros(width), costs[open_rows]]
    binary = np.arange(len(objective)) >= width
    constraints = [
        LinearConstraint(matrix, _MARGIN - level[open_rows]),
        LinearConstraint(objective[None], ub=budget),
    ]
    # HiGHS cannot be interrupted. On a thread of its own, it leaves this one free for Ctrl-C.
    pool = ThreadPoolExecutor(1)
    solving = pool.submit(
        lambda: milp(
            objective, integrality=binary.astype(int), bounds=Bounds(binary - 1.0, 1.0),
            constraints=constraints, options={"time_limit": seconds, "mip_rel_gap": 0},
        )
    )  # fmt: skip
    pool.shutdown(wait=False)
    while not wait([solving], 0.05).done:
        tick()
    return solving.result()
