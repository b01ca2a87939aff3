"""How often a fit stops below the highest maximum, on hard but ordinary data."""

import collections
import itertools
from concurrent.futures import ProcessPoolExecutor

from benchmarks.harness import Options, Outcome
from benchmarks.maxima import trial
from benchmarks.maxima.data import MODELS

#: The search was developed on the seeds below this.
FIRST_SEED = 2000
#: The data sets for each model, and the independent search's starts, by whether it is concave.
SAMPLES, STARTS = {True: 250, False: 100}, {True: 2, False: 24}


def counted(trials) -> collections.Counter:
    counts = collections.Counter()
    for found in trials:
        counts["fits"] += 1
        counts["quiet"] += found.missed and not found.warned
        counts["quiet, by over 1"] += found.missed and not found.warned and not found.shortfall <= 1
        counts["separated"] += found.missed and found.status == "separation"
        counts["warned"] += found.missed and found.warned and found.status != "separation"
        counts["not converged"] += found.status == "not converged"
        counts["above the search"] += found.shortfall < -trial.TOLERANCE
    return counts


def in_words(counts) -> str:
    return ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)


def misses(options: Options, *, concave: bool) -> list[Outcome]:
    models = [model for model in MODELS if model.concave == concave]
    seeds = range(FIRST_SEED, FIRST_SEED + (2 if options.quick else SAMPLES[concave]))
    starts = itertools.repeat(STARTS[concave])
    with ProcessPoolExecutor(2) as pool:
        each = {m: counted(pool.map(trial.run, [m] * len(seeds), seeds, starts)) for m in models}
    total = sum(each.values(), collections.Counter())
    rate = total["quiet"] / total["fits"]
    met = rate == 0 and not total["not converged"] if concave else rate < 0.01
    return [
        Outcome(
            work=f"{'Concave' if concave else 'Other'} likelihoods, {len(models)} models",
            ours=in_words(total),
            against="an independent search",
            result=f"{rate:.2%} quiet misses",
            target="none" if concave else "under 1%",
            met=met,
            headings=("Model", "Fits and misses"),
            details=[[str(model), in_words(counts)] for model, counts in each.items()],
        )
    ]


ROWS = {
    "concave": lambda options: misses(options, concave=True),
    "others": lambda options: misses(options, concave=False),
}
