"""Run the suites. A suite is a module here whose `ROWS` maps names to functions of `Options`."""

import argparse
import importlib
import pkgutil
import sys
from pathlib import Path

from benchmarks.harness import Options, describe_machine, print_table


def main() -> int:
    found = {module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])}
    suites = sorted(found - {"__main__", "harness"})
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("suite", nargs="?", choices=suites, help="default: every suite")
    parser.add_argument("-k", "--rows", default="", metavar="TEXT", help="rows named with TEXT")
    parser.add_argument("--quick", action="store_true", help="small inputs; targets not judged")
    args = parser.parse_args()

    rows = {
        f"{suite}/{name}": row
        for suite in ([args.suite] if args.suite else suites)
        for name, row in importlib.import_module(f"benchmarks.{suite}").ROWS.items()
    }
    chosen = [name for name in rows if args.rows in name]
    if not chosen:
        parser.error(f"no row's name contains {args.rows!r}; the rows are {', '.join(rows)}")

    outcomes = []
    for name in chosen:
        print(f"running {name}", file=sys.stderr, flush=True)
        outcomes += rows[name](Options(quick=args.quick))
    print_table(outcomes, judged=not args.quick)
    print(f"\n{describe_machine()}")
    return 0 if all(outcome.accurate for outcome in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
