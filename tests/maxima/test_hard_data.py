"""A quick slice of ``python -m benchmarks maxima``."""

import pytest

from benchmarks.maxima import trial
from benchmarks.maxima.data import MODELS

SEEDS, STARTS, MOST_ROWS = range(5), 10, 1000


def trials(model):
    return [trial.run(model, seed, STARTS, MOST_ROWS) for seed in SEEDS]


@pytest.mark.parametrize("model", [model for model in MODELS if model.concave], ids=str)
def test_a_concave_likelihood_is_maximised(model):
    for found in trials(model):
        assert found.status != "not converged"
        assert found.status == "separation" or not found.missed


def test_the_others_are_seldom_missed_in_silence():
    found = {str(model): trials(model) for model in MODELS if not model.concave}
    quiet = [name for name, each in found.items() for one in each if one.missed and not one.warned]
    assert len(quiet) < 0.01 * len(found) * len(SEEDS), quiet
