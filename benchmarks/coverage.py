"""How often the default prior's 95% sets miss the true shape, in Koenker and Yoon's design."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import ogive as og
from benchmarks.harness import Options, Outcome

TRUTHS = [*(og.links.Gosset(nu) for nu in (1, 2, 6)), og.links.Pregibon(0, 0)]


def misses(truth, seed):
    rng = np.random.default_rng([seed, 500])
    X = np.c_[np.ones(500), rng.normal(0, 5, 500)]
    y = rng.uniform(size=500) < truth.cdf(X[:, 1])
    post = og.bayes.glm(X=X, y=y, link=truth.name, draws=1500, chains=1, seed=seed, threads=1)
    if truth.name == "pregibon":
        return not post.credible_region().contains(**truth.params)
    lower, upper = np.quantile(post.draws[..., -1], [0.025, 0.975])
    return not lower <= truth.nu <= upper


def shapes(options: Options) -> list[Outcome]:
    seeds, outcomes = range(10 if options.quick else 500), []
    with warnings.catch_warnings(), ThreadPoolExecutor(2) as pool:
        warnings.simplefilter("ignore", og.ConvergenceWarning)
        for truth in TRUTHS:
            rate = np.mean(list(pool.map(misses, [truth] * len(seeds), seeds)))
            error = np.sqrt(rate * (1 - rate) / len(seeds))
            work = f"95% credible set for {truth}, {len(seeds)} samples of 500"
            result = f"missed in {rate:.1%} (error {error:.1%})"
            outcomes.append(
                Outcome(work, "the default prior", "", result, "at most 8%", rate <= 0.08)
            )
    return outcomes


ROWS = {"shapes": shapes}
