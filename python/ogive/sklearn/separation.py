"""A finite fit to separated classes, by pseudo-observations.

Without a maximum, predictions depend on where the search stopped. So each row gains half of its
leverage as a weight in the lowest class, and half in the highest, which bounds its predictor on
both sides. Leverages sum to the rank, ignore the features' units, and add up over repeated rows.
For a saturated logit this adds 1/2 to every count, as Firth's method does.
"""

from __future__ import annotations

from ogive import _core
from ogive._types import Floats
from ogive.errors import SeparationWarning
from ogive.formula.messages import describe_values
from ogive.inference.covariance import Covariance
from ogive.solvers.algebra import product
from ogive.solvers.convergence import Convergence, Finding
from ogive.solvers.rank import orthogonalized


def added_weights(X: Floats, weights: Floats, threads: int) -> Floats:
    """Half of each row's leverage in weighted least squares."""
    _, basis, gram = orthogonalized(X, weights, threads)
    root = Covariance.from_information(gram, 1, "").root
    lengths = _core.squared_row_lengths(X, root if basis is None else product(basis, root), threads)
    return weights * lengths / 2


def noted(padded: Convergence, separated: Convergence) -> Convergence:
    """The verdict on the padded fit, which goes on saying why there was one."""
    message = (
        f"The classes are separated by {describe_values(separated.separated, 8)}, so the "
        "likelihood has no finite maximum. The model was fitted with one pseudo-observation for "
        "each coefficient, which keeps the predictions finite but also counts in the likelihood "
        "and standard errors of result_. To do without, merge rare levels or drop features."
    )
    findings = (Finding(SeparationWarning, message), *padded.findings)
    return padded._replace(separated=separated.separated, findings=findings)
