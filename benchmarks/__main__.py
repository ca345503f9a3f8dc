"""Run the benchmarks, and print the results. Once every case has passed, rewrite the pages."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from .machine import describe
from .pages import write_pages
from .records import is_missed, with_targets
from .store import Store
from .tables import all_tables, targets_report

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"
# These two would hold OpenBLAS, and so the peers, to an old kernel.
UNFAIR_VARIABLES = "OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"


def run_suite(select: str, resume: bool) -> bool:
    """Run the cases, and say whether all of them passed their checks."""
    command = [sys.executable, "-m", "pytest", "benchmarks", "-k", select, f"--results={RESULTS}"]
    command += ["-rfEs", "--durations=10", "--benchmark-quiet", "--continue-on-collection-errors"]
    variables = {k: v for k, v in os.environ.items() if k not in UNFAIR_VARIABLES}
    return subprocess.call(command + ["--resume"] * resume, cwd=ROOT, env=variables) == 0


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("-k", default="", help="run only these cases, as in pytest, and keep the other results")
    mode("--resume", action="store_true", help="run only the cases that failed or have not run")
    mode("--report", action="store_true", help="run nothing, and write the saved results")
    parser.add_argument(
        "--strict", action="store_true", help="fail if a target is missed or a case is skipped"
    )
    return parser.parse_args(arguments)


def main(arguments: list[str] | None = None) -> int:
    options, store = parse(arguments), Store(RESULTS)
    if options.report:
        if not store.log():
            sys.exit(f"{RESULTS} has no results to report; run `python -m benchmarks` first.")
        shown = store.records()
        has_passed = not store.cases_without("passed", "skipped")
    else:
        if not (options.k or options.resume):
            store.clear()
        earlier = len(store.log())
        has_passed = run_suite(options.k, options.resume)
        shown = store.log()[earlier:]
    print("", all_tables(shown), targets_report(shown), sep="\n\n")
    judged = shown if options.k else store.records()
    missed = list(filter(is_missed, with_targets(judged)))
    missed += [record for record in judged if record["outcome"] == "skipped"]
    print(
        f"\nMissed targets and skipped cases: {len(missed)}",
        *(record["id"] for record in missed),
        sep="\n  ",
    )
    pending = store.cases_without("passed", "skipped")
    if options.report or (shown and not pending):
        write_pages(ROOT, store.records(), describe())
        print("The README, docs/performance.md and benchmarks/RESULTS.md are rewritten.")
    else:
        print(f"The pages are unchanged. `--resume` runs the {len(pending)} remaining cases.")
    return int(not has_passed or (options.strict and bool(missed)))


if __name__ == "__main__":
    sys.exit(main())
