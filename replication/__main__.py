"""Write the manual's page of replications. A paper is a module here with `write(run, page)`."""

import argparse
import importlib
import os
import platform
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import ogive as og
from replication.page import Page
from replication.run import QUICK, ROOT, Run

PAPERS = ("koenker_yoon", "jeliazkov_rahman", "czado", "zorn", "leung")
BUILD = ROOT / "build" / "replication"

INTRODUCTION = """
# Replication

The tables and main figures of the five sources behind ogive, recomputed through its public
interface. {provenance}

Each cell has our value, with its Monte Carlo standard error if it has one, and then the published
value in brackets. **Bold** marks a gap larger than the published rounding plus three standard
errors of the difference; the paper's error is taken to be like ours. Chance alone marks about one
simulated cell in 400.

{overview}
"""


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m replication")
    parser.add_argument("papers", nargs="*", metavar="paper", help=f"of {', '.join(PAPERS)}")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--share", type=float, default=1.0, help="of the replications and draws")
    size.add_argument(
        "--quick", action="store_const", dest="share", const=QUICK, help="only enough to run"
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help="default: docs for a full run of every paper, otherwise build/replication",
    )
    parser.add_argument("--cached", action="store_true", help="reuse the last run's simulations")
    parser.add_argument("--workers", type=int, help="processes; they change no digit")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.papers if name not in PAPERS]:
        parser.error(f"there is no paper {unknown[0]!r}; the papers are {', '.join(PAPERS)}")
    if not QUICK <= options.share <= 1:
        parser.error(f"--share must be from {QUICK} to 1")
    if options.workers is None:
        options.workers = 1 if options.share == QUICK else os.cpu_count() or 1
    if options.workers < 1:
        parser.error("--workers must be at least 1")
    options.papers = [name for name in PAPERS if name in (options.papers or PAPERS)]
    if options.output is None:
        whole = options.share == 1 and len(options.papers) == len(PAPERS)
        options.output = ROOT / "docs" if whole else BUILD
    return options


def provenance(run: Run, seconds: float) -> str:
    cost = (
        f"{seconds / 60:.1f} minutes of processor time, which worker processes share "
        f"({platform.machine()}, {og.instruction_set()})"
    )
    if run.share < 1:
        return (
            f"**This is a trial run, with about {run.share:.1%} of the replications and draws; the "
            f"remarks describe the full one.** It took {cost}."
        )
    return (
        f"`make replicate` writes this page. It took {cost}. The number of workers changes no "
        "digit. `python -m replication --help` shows how to run one paper or a quick check."
    )


def main(arguments: Sequence[str] | None = None) -> Page:
    options = parse(arguments)
    cache = None if options.share == QUICK else BUILD / f"share-{options.share:g}"
    page = Page(options.output)
    overview = ["| Source | Values compared | In bold | Processor time |", "|---|--:|--:|--:|"]
    total = 0.0
    with Run(options.share, options.workers, cache, reuse=options.cached) as run:
        for name in options.papers:
            print(f"replicating {name}", file=sys.stderr, flush=True)
            paper = importlib.import_module(f"replication.{name}")
            start = time.process_time() + run.seconds_elsewhere
            link = page.start(name, paper.TITLE)
            paper.write(run, page)
            seconds = time.process_time() + run.seconds_elsewhere - start
            cells = [cell for key, cell in page.cells.items() if key[0] == name and cell.published]
            bold = sum(cell.differs for cell in cells)
            overview.append(f"| {link} | {len(cells)} | {bold} | {seconds:.0f} s |")
            total += seconds
    head = INTRODUCTION.format(provenance=provenance(run, total), overview="\n".join(overview))
    print(f"wrote {page.save(head)}", file=sys.stderr)
    return page


if __name__ == "__main__":
    # Workers inherit this, so that their linear algebra does not compete for the cores.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    main()
