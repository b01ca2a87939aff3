"""Wald tests of linear hypotheses, under whichever covariance a fit carries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ogive._arguments import one_of
from ogive._habits import explains_calls
from ogive._types import Floats
from ogive.errors import ConvergenceWarning, DataError, warn
from ogive.formula.layout import Term
from ogive.formula.messages import describe_values, quote
from ogive.inference.covariance import Covariance
from ogive.inference.model import Fit, Model
from ogive.inference.scale_free import ScaleFree, scale_free, scaled_coordinates
from ogive.inference.significance import HypothesisTest, chi_squared_tail, f_tail, model_of
from ogive.inference.slope_ratios import ratio_statistics
from ogive.inference.wald_test_text import parse_hypotheses

#: A variance this small beside the largest, both relative to the model's own, is rounding.
_SINGULAR = 1e-11
_NEAR_A_STEP = "The link is so near a step that a Wald test is unreliable. Use og.lr_test."


class SingularCovarianceError(DataError):
    """The covariance gives some combination of the restrictions no positive variance."""


class Restrictions(NamedTuple):
    """Quantities that are zero under a hypothesis."""

    estimates: Floats
    #: Their derivatives in the working coordinates, a row each.
    jacobian: Floats
    #: False if the hypothesis changes when all coefficients and thresholds are multiplied alike.
    homogeneous: bool = True


@explains_calls
def wald_test(
    fit: Fit, hypothesis: Any, *, rhs: Any = None, test: str | None = None
) -> HypothesisTest:
    """Test linear hypotheses jointly, under the covariance that the fit carries.

    Parameters
    ----------
    fit : a fit
    hypothesis : str, list of str, or matrix
        Equations in the coefficients and estimated link parameters, such as ``"x1 = x2"``,
        ``"2 * a - b = 1, c = 0"`` or ``"a = b = c"``. A name alone is tested against zero, and a
        term's name stands for all its coefficients. Names are written as in ``fit.coef``, in
        backticks or not. A matrix has a row for each hypothesis, and a column for each coefficient
        or for each row of ``fit.vcov``; a DataFrame's columns are matched by name.
    rhs : array or number, optional
        What the rows of a matrix equal; by default zero.
    test : {"chisq", "F"}, optional
        By default F for a linear model and chi-squared otherwise, as in ``car::linearHypothesis``.

    Returns
    -------
    HypothesisTest
        With `statistic`, `df` and `p_value`, and `df_resid` for F. Under an estimated shape of the
        link, its `name` says whether the test is the scale-free one, as in the summary. It is
        unless the hypothesis depends on the scale, as "x = 1" does, or involves the shape.
    """
    model = model_of(fit, "wald_test")
    test = default_form(model) if test is None else one_of(test, ("chisq", "F"), "test")
    texts = [hypothesis] if isinstance(hypothesis, str) else hypothesis
    if isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts):
        if rhs is not None:
            raise TypeError("rhs= goes with a matrix. In text, write the value after '='.")
        equations = _from_text(model, texts)
    else:
        equations = _from_matrix(model, hypothesis, rhs)
    if not equations:
        raise ValueError("The hypothesis is empty. Write an equation, such as 'x1 = x2'.")
    words, rows = [words for words, _ in equations], np.array([row for _, row in equations])
    _check_testable(model, words, rows)
    warn_if_unconverged(model)
    parameters = model.parameters
    estimates = rows[:, :-1] @ np.where(parameters.active, parameters.values, 0) + rows[:, -1]
    jacobian = rows[:, :-1] @ parameters.jacobian
    restrictions = Restrictions(estimates, jacobian, _is_homogeneous(model, jacobian, rows[:, -1]))
    return restrictions_test(fit, restrictions, test, "; ".join(words))


def _is_homogeneous(model: Model, jacobian: Floats, constants: Floats) -> bool:
    """No equation may involve the shape, or set what the scale multiplies against anything else."""
    scaled = scaled_coordinates(model)
    mixed = jacobian[:, scaled].any(axis=1) & (jacobian[:, ~scaled].any(axis=1) | (constants != 0))
    return not (mixed.any() or jacobian[:, len(model.optimum.coef) :].any())


def default_form(model: Model) -> str:
    """F where the model's intervals are from the t distribution."""
    return "F" if math.isfinite(model.interval_df) else "chisq"


def warn_if_unconverged(model: Model) -> None:
    """Standard errors mean nothing away from a maximum."""
    if not model.convergence.converged:
        reasons = " ".join(model.convergence.messages)
        warn(f"The Wald test is unreliable. {reasons}", ConvergenceWarning)


def term_restrictions(model: Model, terms: Sequence[Term]) -> Restrictions:
    """That these terms' coefficients are zero, in every predictor on the main design."""
    index, kept = model.indexes[0], set(model.optimum.kept)
    columns = [j for term in terms for j in term.columns if j in kept]
    jacobian = index.jacobian[:, columns]
    return Restrictions(index.coef[columns].T.ravel(), np.concatenate(list(jacobian)))


def restrictions_test(fit: Fit, restrictions: Restrictions, form: str, null: str) -> HypothesisTest:
    """The test of independent restrictions, in the form "chisq" or "F"."""
    model, label = fit._model, fit._covariance.label
    statistic, df = wald_statistic(fit, restrictions), len(restrictions.estimates)
    note = "" if label == model.default_information else f"Covariance: {label}"
    name, free = "Wald test", scale_free(fit)
    if free is not None and not restrictions.homogeneous:
        note = f"{note}\nThe hypothesis depends on the link's shape, or on its scale.".lstrip()
    elif free is not None and not math.isnan(root := _ratio_root(fit, free, restrictions)):
        name, statistic = "Likelihood-ratio test", root**2
    elif free is not None:
        name = "Scale-free Wald test"
        note = f"{note}\n{_NEAR_A_STEP * free.is_weak}".strip()
    if form == "chisq":
        return HypothesisTest(name, null, statistic, df, chi_squared_tail(statistic, df), note)
    p = f_tail(statistic / df, df, model.df_resid)
    return HypothesisTest(name, null, statistic / df, df, p, note, df_resid=model.df_resid)


def _ratio_root(fit: Fit, free: ScaleFree, restrictions: Restrictions) -> float:
    """The summary's statistic, if that is a likelihood ratio's and this is its hypothesis."""
    if not free.is_weak or len(restrictions.jacobian) != 1:
        return math.nan
    same = (fit._model.parameters.jacobian == restrictions.jacobian).all(axis=1)
    roots = ratio_statistics(fit, free) if same.any() else None
    return math.nan if roots is None else float(roots[same][0])


def wald_statistic(fit: Fit, restrictions: Restrictions, less: Restrictions | None = None) -> float:
    """That of the restrictions, or what they add to `less`, which are some of them."""

    def under(own: Covariance, chosen: Covariance) -> float:
        rest = 0.0 if less is None else _squared_length(less, own, chosen)
        return _squared_length(restrictions, own, chosen) - rest

    if (free := scale_free(fit) if restrictions.homogeneous else None) is None:
        return under(fit._model.covariance, fit._covariance)
    statistic = under(free.own, free.chosen)
    if free.of_slopes(restrictions.jacobian).all():
        statistic *= float(free.correction(np.array(under(free.own, free.own))))
    return statistic


def _squared_length(restrictions: Restrictions, model: Covariance, covariance: Covariance) -> float:
    """That of the estimates, in the metric of `covariance`. `model` is the model's own."""
    from scipy.linalg import solve_triangular

    estimates, jacobian = restrictions[:2]
    if not len(estimates):
        return 0.0
    own, chosen = jacobian @ model.root, jacobian @ covariance.root
    if not (np.isfinite(own).all() and np.isfinite(chosen).all() and own.any(axis=1).all()):
        return math.nan
    # Whitening by the model's own covariance removes the design's conditioning, so that whatever
    # is singular afterwards is the chosen covariance's doing.
    lower = np.transpose(np.linalg.qr(own.T, mode="r"))
    whitened = solve_triangular(lower, np.c_[estimates, chosen], lower=True)
    root = whitened[:, 1:]
    variances, axes = np.linalg.eigh((root * covariance.signs) @ root.T)
    if (rank := int((variances > _SINGULAR * max(variances[-1], 1e-6)).sum())) < len(estimates):
        raise SingularCovarianceError(
            f"The covariance ({covariance.label}) has a positive variance in only {rank} of the "
            f"{len(estimates)} directions tested, as happens with too few clusters or replicates. "
            "Test fewer restrictions, or choose another covariance."
        )
    return float((whitened[:, 0] @ axes) ** 2 @ (1 / variances))


def _from_text(model: Model, texts: Sequence[str]) -> list[tuple[str, Floats]]:
    names = model.parameters.names
    terms = [term for term in model.design.spec.terms if term.label not in names]
    size, equations = len(names), []
    for text in texts:
        for words, row in parse_hypotheses(text, [*names, *(term.label for term in terms)]):
            if not np.isfinite(row).all():
                raise ValueError(f"The hypothesis {quote(words)} has a number that is not finite.")
            if not len(named := np.flatnonzero(row[size:-1])):
                equations.append((words, np.r_[row[:size], row[-1]]))
                continue
            term = terms[named[0]]
            if np.count_nonzero(row) > 1:
                own = describe_values([model.design.names[j] for j in term.columns])
                raise ValueError(
                    f"{quote(term.label)} is a term, which can only be tested against zero. In "
                    f"{quote(words)}, name its coefficients: {own}."
                )
            equations += [(f"{names[j]} = 0", np.eye(1, size + 1, j)[0]) for j in _own(model, term)]
    return equations


def _own(model: Model, term: Term) -> list[int]:
    """The positions among the parameters of a term's coefficients, less the aliased ones."""
    jacobian, reported = term_restrictions(model, [term]).jacobian, model.parameters.jacobian
    if not len(jacobian):
        raise ValueError(
            f"The term {quote(term.label)} is aliased with earlier ones, so it cannot be tested."
        )
    # The rows are nearly always the same to the bit, which spares a wide factor the search.
    same = {row.tobytes(): j for j, row in enumerate(reported)}
    return [
        same.get(row.tobytes()) or int(np.abs(reported - row).sum(axis=1).argmin())
        for row in jacobian
    ]


def _from_matrix(model: Model, hypothesis: Any, rhs: Any) -> list[tuple[str, Floats]]:
    names, _, n_coef = model.parameters[:3]
    try:
        matrix = np.array(hypothesis, dtype=np.float64, ndmin=2)
        values = np.array(0.0 if rhs is None else rhs, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        raise TypeError(
            "hypothesis must be text, a list of texts or a matrix of numbers, and rhs numbers."
        ) from None
    if hasattr(hypothesis, "axes"):
        columns = [names.index(one_of(name, names, "hypothesis")) for name in hypothesis.axes[-1]]
    elif matrix.ndim == 2 and matrix.shape[1] in (n_coef, len(names)):
        columns = list(range(matrix.shape[1]))
    else:
        raise ValueError(
            f"The hypothesis matrix has shape {matrix.shape}, but needs a column for each of the "
            f"{n_coef} coefficients, aliased ones included."
        )
    if len(values) not in (1, len(matrix)):
        raise ValueError(f"rhs has {len(values)} values, but the matrix has {len(matrix)} rows.")
    if not (np.isfinite(matrix).all() and np.isfinite(values).all()):
        raise ValueError("The hypothesis matrix and rhs must be finite.")
    rows = np.c_[matrix @ np.eye(len(names))[columns], -np.broadcast_to(values, len(matrix))]
    return [(_in_words(row, names), row) for row in rows]


def _in_words(row: Floats, names: Sequence[str]) -> str:
    parts = [
        f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else f'{abs(value):g} * '}{name}"
        for value, name in zip(row[:-1], names, strict=True)
        if value
    ]
    return f"{' '.join(parts).removeprefix('+ ') or 0} = {0 - row[-1]:g}"


def _check_testable(model: Model, words: Sequence[str], rows: Floats) -> None:
    names, values, n_coef, active, jacobian = model.parameters
    for text, row in zip(words, rows, strict=True):
        if not row[:-1].any():
            raise ValueError(f"The hypothesis {quote(text)} does not depend on any coefficient.")
        if len(lacking := np.flatnonzero((row[:-1] != 0) & ~active)):
            j = lacking[0]
            why = (
                "is aliased with earlier columns, so it has no estimate. Leave it out"
                if np.isnan(values[j])
                else "is not identified, so it has no standard error. See the fit's warning"
                if jacobian[j].any()
                else "is normalised, so it has no standard error. Write its value instead"
                if j < n_coef
                else "is on a bound, so it has no standard error. Use og.lr_test"
            )
            raise ValueError(f"{quote(text)} cannot be tested: {quote(names[j])} {why}.")
    # Neither the units of a coefficient nor the scale of an equation should decide the rank.
    largest = np.abs(rows).max(axis=0)
    scaled = rows / np.where(largest > 0, largest, 1)
    scaled /= np.abs(scaled[:, :-1]).max(axis=1, keepdims=True)
    distances = np.abs(np.diag(np.linalg.qr(scaled[:, :-1].T, mode="r")))
    first = int(np.argmax(np.r_[distances, 0] < 1e-12))
    if first < len(rows):
        earlier, this = scaled[:first], scaled[first]
        implied = np.linalg.lstsq(earlier[:, :-1].T, this[:-1])[0] * earlier[:, -1]
        agrees = abs(implied.sum() - this[-1]) <= 1e-9 * np.abs(scaled[:, -1]).max()
        fault = "is redundant: it follows from" if agrees else "contradicts"
        raise ValueError(
            f"The hypothesis {quote(words[first])} {fault} those before it. Remove one of them."
        )
