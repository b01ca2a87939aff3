"""Fits in Python threads and in worker processes give every digit of the fits made alone."""

import multiprocessing
import pickle
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ogive as og
from tests.robustness.models import MODELS, SHORT_CHAINS, arrays, threaded_fits

pytestmark = pytest.mark.filterwarnings(SHORT_CHAINS)

#: Seconds after which a worker is taken to be deadlocked.
PATIENCE = 300


def at_once(tasks):
    """The results of the tasks, each on its own thread, which the interpreter switches often."""
    barrier, interval = threading.Barrier(len(tasks)), sys.getswitchinterval()

    def run(task):
        barrier.wait(PATIENCE)
        return task()

    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(len(tasks)) as pool:
            return list(pool.map(run, tasks, timeout=PATIENCE))
    finally:
        sys.setswitchinterval(interval)


def test_every_model_at_once_on_shared_arrays():
    samples = arrays(), arrays(400)
    tasks = [lambda run=run, a=a: run(a, threads=2) for run in MODELS.values() for a in samples]
    np.testing.assert_equal(at_once(tasks), [task() for task in tasks])


def frame():
    a = arrays()
    return a | {"x": a["X"][:, 1], "z": a["X"][:, 2], "g": np.resize(["a", "b", "c"], 300)}


FITS = {
    "estimated link": lambda: og.glm(
        "binary ~ x + z + g", frame(), link=og.links.Gosset(bounds=(0.01, 50))
    ),
    "ordinal": lambda: og.ordinal("grade ~ x + z + g", frame()),
    "multinomial": lambda: og.multinomial("grade ~ x + z + g", frame()),
}
QUESTIONS = [
    lambda fit: fit.vcov.to_numpy(),
    lambda fit: str(fit.summary()),
    lambda fit: fit.residuals("pearson").to_numpy(),
    lambda fit: fit.confint(parameters=fit.coef.index[2]).to_numpy(),
    lambda fit: fit.confint(parameters=fit.coef.index[3]).to_numpy(),
    lambda fit: fit.with_vcov(cluster="group").se.to_numpy(),
    lambda fit: fit.predict(frame(), interval=True)["se"].to_numpy(),
    lambda fit: og.marginal_effects(fit)["se"].to_numpy(),
    lambda fit: pickle.loads(pickle.dumps(fit)).se.to_numpy(),
]


@pytest.mark.parametrize("kind", FITS)
def test_lazy_post_estimation_on_one_new_result(kind):
    alone, shared = FITS[kind](), FITS[kind]()
    answers = at_once([lambda ask=ask: ask(shared) for ask in QUESTIONS * 2])
    np.testing.assert_equal(answers, [ask(alone) for ask in QUESTIONS] * 2)


def test_single_rows_from_many_threads():
    data = frame()
    fit = og.glm("binary ~ ns(x, 3) + g * z + factor(grade > 5 | count > 1)", data)
    rows = [{k: data[k][i] for k in ("x", "z", "g", "grade", "count")} for i in range(100)]
    answers = at_once([lambda k=k: [fit.predict(row)[0] for row in rows[k::4]] for k in range(4)])
    expected = fit.predict(data)[:100]
    np.testing.assert_allclose(answers, [expected[k::4] for k in range(4)], rtol=1e-12)


# From Python 3.12 a fork warns if there are other threads, and BLAS keeps some.
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize(
    "method", [m for m in multiprocessing.get_all_start_methods() if m != "forkserver"]
)
def test_a_worker_after_threaded_fits_in_the_parent(method):
    expected, fit = threaded_fits(), FITS["ordinal"]()
    row = {"x": 0.5, "z": 1.0, "g": "b"}
    predicted = fit.predict(row)
    with multiprocessing.get_context(method).Pool(1) as pool:
        np.testing.assert_equal(pool.apply_async(threaded_fits).get(PATIENCE), expected)
        np.testing.assert_equal(pool.apply_async(fit.predict, (row,)).get(PATIENCE), predicted)


def test_a_result_is_pickled_while_its_cache_fills():
    fit = FITS["estimated link"]()
    cache, done = vars(fit._model), threading.Event()

    def fill():
        while not done.is_set():
            cache.update(scratch=None)
            cache.pop("scratch")

    def save():
        try:
            return [fit._model.__getstate__() for _ in range(3000)]
        finally:
            done.set()

    assert all("optimum" in state for state in at_once([fill, save])[1])


def test_effects_do_not_swap_the_warning_filters_that_all_threads_share():
    filters, seen = warnings.filters, []

    def square(x):
        seen.append(warnings.filters is filters)
        return x * x

    og.marginal_effects(og.glm("binary ~ square(x)", frame(), functions={"square": square}))
    assert len(seen) > 1
    assert all(seen)
