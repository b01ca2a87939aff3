"""The likelihood-ratio test of nested terms, nested links, or both."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ogive._habits import explains_calls
from ogive._types import Floats
from ogive.errors import ConvergenceWarning, DataError, warn
from ogive.inference.cautions import warn_if_robust
from ogive.inference.glm_view import as_glm, estimates_theta
from ogive.inference.model import Fit, Model
from ogive.inference.nested_terms import check_nested_terms
from ogive.inference.partitioned_model import on_common_rows
from ogive.inference.significance import HypothesisTest, chi_squared_tail, likelihood_ratio_model
from ogive.inference.submodels import Submodel, twice_the_gain, within
from ogive.links import Gosset, Link, ParametricLink, get
from ogive.links.parametric import shape_range

#: A statistic within this of zero is zero but for rounding, or for a limit that a bound stands for.
_NEGLIGIBLE = 1e-7


class Nesting(NamedTuple):
    """How one link lies within another."""

    #: The number of the larger link's parameters that the smaller holds on a bound.
    on_boundary: int = 0
    #: Whether the two curves agree only after a shift, which an intercept must absorb.
    shifted: bool = False


@explains_calls
def lr_test(a: Fit, b: Fit) -> HypothesisTest:
    """Test a model against a larger one that contains it, by the ratio of their likelihoods.

    The larger may have more terms, a link whose family includes the other's link, or both. Where
    the null is on the boundary of that family, as probit is within Gosset, the p-value is from an
    equal mixture of chi-squared distributions on ``df - 1`` and ``df`` degrees of freedom. An
    estimated dispersion is taken from the larger model, as in R's ``anova``.

    Parameters
    ----------
    a, b : fits
        To the same rows, in either order. Both are by maximum likelihood, or both by Firth's method
        under a canonical link. The smaller is then fitted again under the larger one's penalty.

    Returns
    -------
    HypothesisTest
        With `statistic`, `df` and `p_value`. They are NaN, with a warning, if the smaller model
        fits better, since the larger is then not at its maximum.
    """
    models = (likelihood_ratio_model(fit, "lr_test") for fit in (a, b))
    small, large = sorted(models, key=lambda model: model.loglik_df)
    check_same_data(small, large)
    if small.loglik_df == large.loglik_df:
        raise ValueError(
            f"Both models have {small.n_estimated} parameters, so neither is a restriction of the "
            "other. Compare models that are not nested by their AIC."
        )
    nesting = check_nested(small, large)
    warn_if_robust((a, b), "lr_test", "og.anova(small, large) and og.wald_test use it.")
    pair = within(large, small, "the smaller model"), within(large, large, "the larger model")
    return nested_test(*pair, nesting)


def check_nested(small: Model, large: Model) -> Nesting:
    """Refuse models that are not nested, and warn of one that is not at its maximum."""
    nesting = link_nesting(small.requested_link, large.requested_link)
    if nesting is None:
        raise ValueError(
            f"The models are not nested: the smaller one's link, {small.requested_link}, is not a "
            f"special case of the larger one's, {large.requested_link}. Compare them by their AIC."
        )
    if estimates_theta(small) and not estimates_theta(large):
        raise ValueError(
            "The models are not nested: the smaller one estimates theta, and the larger holds it "
            "fixed. Compare them by their AIC."
        )
    check_nested_terms(*on_common_rows(small, large), nesting.shifted)
    if estimates_theta(large) and (glm := as_glm(small)) and glm.family.name == "poisson":
        nesting = nesting._replace(on_boundary=nesting.on_boundary + 1)
    for which, model in (("smaller", small), ("larger", large)):
        if model.convergence.status == "not converged":
            warn(
                f"The {which} model did not converge, so the test is unreliable.",
                ConvergenceWarning,
            )
    return nesting


def nested_test(inner: Submodel, outer: Submodel, nesting: Nesting) -> HypothesisTest:
    """The test of two models that are known to be nested."""
    small, large = inner.model, outer.model
    gain, df = twice_the_gain(inner, outer), large.loglik_df - small.loglik_df
    statistic = gain / (large.dispersion or math.nan)
    statistic = 0.0 if statistic < _NEGLIGIBLE else statistic
    p_value, note = chi_squared_tail(statistic, df), ""
    if nesting.on_boundary:
        # With several parameters on bounds this mixture is the upper bound of Kodde and Palm.
        p_value = (p_value + chi_squared_tail(statistic, df - 1)) / 2
        kind = "p-value" if nesting.on_boundary == 1 else "conservative p-value"
        note = f"The null is on a boundary: the {kind} mixes {df - 1} and {df} df equally."
    claims = []
    if extra := len(large.optimum.coef) - len(small.optimum.coef):
        claims.append(
            f"the {extra} further coefficient{'s are' if extra > 1 else ' is'} not needed"
        )
    theta = estimates_theta(large) and not estimates_theta(small)
    if theta and (glm := as_glm(small)):
        claims.append(f"theta is {getattr(glm.family, 'theta', None) or math.inf:g}")
    if extra + theta < df:
        claims.append(f"the link is {small.requested_link}, within {large.requested_link}")
    if math.isnan(gain):
        note = "There is no test, since one of the models is not at its highest maximum."
    elif "not converged" in (small.convergence.status, large.convergence.status):
        note = f"{note} One of the models did not converge, so the test is unreliable.".strip()
    name = "Penalised likelihood-ratio" if large.has_penalised_ratios else "Likelihood-ratio"
    return HypothesisTest(f"{name} test", "; ".join(claims), statistic, df, p_value, note)


def link_nesting(small: Link, large: Link) -> Nesting | None:
    """How `small` is a special case of `large`, or the same link; None if it is neither."""
    if small == large:
        return Nesting()
    outer, shifted = shape_range(large), False
    if isinstance(large, ParametricLink) and type(small) is type(large):
        inner = shape_range(small)
        lower, upper = inner.lower, inner.upper
    elif not isinstance(large, ParametricLink):
        return Nesting() if _plain(small) == large else None
    elif (shape := _members(large).get(_plain(small))) is not None:
        lower = upper = shape
        eta = np.array([-1.0, 0.0, 1.0])
        member = large._core_link.evaluate(eta, shape, ["cdf"])[0]
        shifted = not np.allclose(member, small.cdf(eta), atol=1e-4)
    else:
        return None
    if (lower < outer.lower).any() or (upper > outer.upper).any():
        return None
    held = [j for j in outer.free if lower[j] == upper[j]]
    return Nesting(sum(lower[j] in (outer.lower[j], outer.upper[j]) for j in held), shifted)


def _members(family: ParametricLink) -> dict[Link, Floats]:
    """The named links in a family, with their shapes on the core's scale."""
    members = {get(family.standard_link): family._range().standard}
    if len(family._parameters) == 1:
        (parameter,) = family._parameters
        named = dict(zip(parameter.limits, parameter.bounds, strict=True))
        named |= {"cauchit": 1.0} if isinstance(family, Gosset) else {}
        members |= {get(n): np.array([parameter.to_core(v)]) for n, v in named.items() if n}
    return members


def _plain(link: Link) -> Link:
    """The named link that a fixed member of a family is, or else the link itself."""
    if isinstance(link, ParametricLink) and not link._range().free:
        eta = np.array([-1.0, 0.0, 1.0])
        for member, shape in _members(link).items():
            if np.array_equal(shape, link._shape) and np.allclose(member.cdf(eta), link.cdf(eta)):
                return member
    return link


def _response(model: Model) -> tuple[Floats, Floats]:
    """The response and the weight of each row."""
    if glm := as_glm(model):
        return glm.problem.outcome.y, glm.prior_weights
    design = model.design
    y = np.empty(0) if design.response is None else design.response.values
    if model.outcomes is not None:
        # By name, since the codes of the same categories depend on how their column was stored.
        ranks = np.argsort(np.argsort(model.outcomes))
        y = np.where(model.prior_weights > 0, ranks[model.code_outcomes(y)], -1.0)
    return y, model.prior_weights


def _kind(model: Model) -> str:
    """In the user's words: "ordinal", "multinomial", and so on."""
    return type(model).__name__.removesuffix("Model").removeprefix("Partitioned").lower()


def check_same_data(a: Model, b: Model) -> None:
    """Refuse models of different families, rows, responses or weights."""
    a, b = on_common_rows(a, b)
    kinds = [str(glm.family) if (glm := as_glm(m)) else _kind(m) for m in (a, b)]
    if estimates_theta(b) and kinds[0] in ("poisson", "negative_binomial"):
        kinds[0] = kinds[1]
    elif (
        kinds == ["negative_binomial"] * 2
        and not estimates_theta(a)
        and (ours := as_glm(a))
        and (theirs := as_glm(b))
    ):
        kinds = [repr(ours.family), repr(theirs.family)]
    if kinds[0] != kinds[1]:
        hint = " Compare them by their AIC." if a.outcomes and b.outcomes else ""
        raise ValueError(f"The models are of different families, {kinds[0]} and {kinds[1]}.{hint}")
    first, second = a.design, b.design
    advice = "Drop the rows that are incomplete for either model, then fit both again."
    if len(first.X) != len(second.X):
        raise DataError(
            f"The models were fitted to different rows, {len(first.X):,} and {len(second.X):,} of "
            f"them. {advice}"
        )
    if first.n_input == second.n_input and not np.array_equal(first.kept, second.kept):  # type: ignore[arg-type]
        raise DataError(f"The models dropped different rows for missing values. {advice}")
    if len(a.indexes) > 1 and a.outcomes != b.outcomes:
        raise DataError("The models have different categories, or put them in a different order.")
    if (strata := getattr(a, "score_groups", None)) is not None:
        others = getattr(b, "score_groups", strata)
        pairs = strata * (others.max() + 1) + others
        if not len(np.unique(pairs)) == len(np.unique(strata)) == len(np.unique(others)):
            raise DataError(
                "The models have different strata, so their likelihoods do not compare."
            )
    for what, one, other in zip(("responses", "weights"), _response(a), _response(b), strict=True):
        if one.shape != other.shape or not np.allclose(one, other, rtol=1e-12, atol=0):
            raise DataError(
                f"The models have different {what}, so their likelihoods do not compare."
            )
