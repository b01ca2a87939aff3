import math

import pytest

import ogive as og


def test_names_and_aliases():
    assert og.links.get("robit") == og.links.Gosset()
    assert og.links.get("1/mu^2") == og.links.get("inverse-squared") == og.links.InverseSquared()
    with pytest.raises(ValueError, match="Did you mean 'probit'"):
        og.links.get("probbit")
    with pytest.raises(ValueError, match=r"write Probit\(\)"):
        og.links.get(og.links.Probit)


@pytest.mark.parametrize("nu", [0, -1, math.nan, "4", 1e-3])
def test_impossible_shape_is_refused(nu):
    with pytest.raises(ValueError, match="nu must lie between"):
        og.links.Gosset(nu)


@pytest.mark.parametrize("bounds", [(2, 1), (0, 3), 4, (1, 2, 3), {"mu": (1, 2)}])
def test_impossible_bounds_are_refused(bounds):
    with pytest.raises(ValueError, match="bounds"):
        og.links.Gosset(bounds=bounds)


def test_a_free_shape_is_not_a_curve():
    with pytest.raises(ValueError, match="no value for nu"):
        og.links.Gosset().cdf(0.5)


def test_text_forms():
    assert repr(og.links.Gosset(4)) == "Gosset(nu=4.0)"
    assert str(og.links.Gosset(4)) == "gosset(nu = 4)"
    assert og.links.Gosset(4).nu == 4
