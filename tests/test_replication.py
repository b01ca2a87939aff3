"""The quick replication: what involves no simulation agrees with the papers."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ogive as og
from replication import data, koenker_yoon_simulations
from replication.__main__ import main
from replication.errors import Estimate, rates
from replication.page import Cell, Page
from replication.run import Run
from tests.replication_draws import uniform
from tests.shared_files import shared_path

# Where the published figure is wrong, the value from an independent recomputation.
RECOMPUTED = {
    ("Table 1", "Cauchit", "(Intercept)"): 8.23478016,
    ("Table 1", "Gosset", "(Intercept)"): 20.35838,
    ("Table 1", "Gosset", "lex"): -1.729325,
    ("Degrees of freedom", "Western Electric", "Estimate"): 0.434425,
    ("Degrees of freedom", "Western Electric", "2.5%"): 0.187938,
    # The likelihood rises to the bound of the search, and the interval is open there.
    ("Degrees of freedom", "Finney", "Estimate"): 0.1,
    ("Degrees of freedom", "Finney", "2.5%"): 0.0,
    ("Table 9", "MLE, alpha", "Smith-Todd, Dehejia"): -1.784766,
    ("Table 9", "MLE, delta", "Smith-Todd, Dehejia"): 1.355212,
    ("Table 9", "MLE, p", "Smith-Todd, Dehejia"): 0.00345445,
    ("Table 9", "MLE, alpha", "Smith-Todd, linear"): -1.455305,
    ("Table 9", "MLE, delta", "Smith-Todd, linear"): 1.068238,
    ("Three links", "Logit's slope over probit's", "Slope"): 2.42812152 / 1.45805558,
}
FINNEY_UPPER = ("Degrees of freedom", "Finney", "97.5%")
DETERMINISTIC = ("Beetles", "Table 1", "Degrees of freedom", "Identities")


def test_the_quick_run(tmp_path):
    for name in data.SOURCES:
        shared_path(f"data/{name}.csv")
    page = main(["--quick", "--output", str(tmp_path)])

    fixed = {
        (table, row, column): cell
        for (paper, table, row, column), cell in page.cells.items()
        if paper == "zorn" or table in DETERMINISTIC or (table, row[:3]) == ("Table 9", "MLE")
    }
    assert sum(bool(cell.published) for cell in fixed.values()) > 200
    assert {key for key, cell in fixed.items() if cell.differs} == {*RECOMPUTED, FINNEY_UPPER}
    assert {key: fixed[key].ours.value for key in RECOMPUTED} == pytest.approx(RECOMPUTED, rel=1e-5)
    # The recomputed profile of Finney's data passes its cut-off between these values of nu.
    assert 0.527 < fixed[FINNEY_UPPER].ours.value < 1

    posteriors = [cell for key, cell in page.cells.items() if key[0] == "jeliazkov_rahman"]
    assert len(posteriors) == 94
    assert not any(cell.differs for cell in posteriors)
    assert not any(np.isnan(cell.ours).any() for cell in page.cells.values())

    text = (tmp_path / "replication.md").read_text(encoding="utf-8")
    assert "trial run" in text
    assert "Not computed" not in text
    images = re.findall(r"\]\((images/[^)]+)\)", text)
    assert sorted(images) == sorted(f"images/{p.name}" for p in (tmp_path / "images").iterdir())


def test_a_table_without_its_data_says_where_they_are(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "FOLDER", tmp_path)
    page = main(["--quick", "--output", str(tmp_path), "zorn"])
    assert {key[1] for key in page.cells} == {"A Gaussian GLM"}
    text = (tmp_path / "replication.md").read_text(encoding="utf-8")
    assert text.count("Not computed") == 5
    assert "Dahl2021.csv" in text


def test_workers_and_the_cache_change_no_digit(tmp_path):
    def draws(workers, designs, replicate=uniform, **options):
        with Run(1, workers, tmp_path, **options) as run:
            return run.simulate("trial", replicate, designs)[3]["draws"]

    alone = draws(1, {3: 600})
    assert len(np.unique(alone)) == 1800
    assert_array_equal(draws(2, {2: 5, 3: 600}), alone)
    assert_array_equal(draws(1, {3: 600}, replicate=None, reuse=True), alone)


@pytest.mark.parametrize(
    ("ours", "published", "differs"),
    [
        (Estimate(1.234, 0), "1.23", False),
        (Estimate(1.236, 0), "1.23", True),
        (Estimate(1.27, 0.01), "1.23", False),
        (Estimate(1.28, 0.01), "1.23", True),
        (Estimate(np.nan, 0), "1.23", True),
        (rates(np.ones(500))[0], "0.998", False),
        (rates(np.ones(500))[0], "0.944", True),
    ],
)
def test_what_is_marked(ours, published, differs):
    assert Cell(ours, published).markdown(0).startswith("**") == differs


def test_no_published_row_can_be_left_out(tmp_path):
    page = Page(tmp_path)
    page.start("zorn", "Zorn")
    with pytest.raises(KeyError, match="Without Barney"):
        page.compare("Leverage", [""], {})


def test_the_prior_is_flat_on_the_authors_scale():
    priors = koenker_yoon_simulations.pregibon_priors(2)["shape_prior"].values()

    def log_prior(shape):
        return sum(stats.norm.logpdf(x, p.mean, p.sd) for x, p in zip(shape, priors, strict=True))

    for shape in koenker_yoon_simulations.SHAPES:
        spread = np.ptp(og.links.Pregibon(*shape).quantile([0.25, 0.75])) / (2 * np.log(3))
        assert_allclose(koenker_yoon_simulations.spread(*shape), spread)
        # The first term left out is about 0.17 alpha delta^2.
        assert log_prior(shape) - log_prior((0, 0)) == pytest.approx(-2 * np.log(spread), abs=0.01)
