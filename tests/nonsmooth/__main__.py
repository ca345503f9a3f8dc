"""Try a range of seeds or the stored problems, or store the problem that a seed draws."""

import argparse
import time
from collections import Counter, defaultdict

from .kinds import KINDS, draw, kind_of
from .stored import load, store
from .verdicts import attempt

COLUMNS = "right", "wrong", "failed", "nfev", "ms"


def tally(named_problems):
    counts, worst = defaultdict(Counter), defaultdict(float)
    for name, problem in named_problems:
        start = time.perf_counter()
        verdict, error, nfev, message, _ = attempt(problem)
        for row in problem.kind, "all":
            counts[row].update(
                {verdict: 1, "nfev": nfev, "ms": 1e3 * (time.perf_counter() - start)}
            )
            worst[row] = max(worst[row], error)
        if verdict != "right":
            detail = f"{error:.3g}" if verdict == "wrong" else message[:100]
            print(name, problem.kind, verdict, detail, sep=" | ", flush=True)
    print(f"{'kind':24}", *(f"{column:>9}" for column in (*COLUMNS, "worst")))
    for row in filter(counts.__contains__, (*KINDS, "all")):
        print(f"{row:24}", *(f"{counts[row][c]:9.0f}" for c in COLUMNS), f"{worst[row]:9.3g}")


def main():
    parser = argparse.ArgumentParser(prog="python -m nonsmooth", description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("stop", type=int, nargs="?", default=0)
    parser.add_argument("--kind", nargs="+", choices=KINDS, default=KINDS, help="only these kinds")
    parser.add_argument("--skip", nargs="+", choices=KINDS, default=(), help="not these kinds")
    parser.add_argument("--stored", action="store_true", help="try the stored problems")
    parser.add_argument("--store", metavar="NAME", help="store the problem of the seed FIRST")
    given = parser.parse_args()
    kinds = set(given.kind) - set(given.skip)
    if given.store:
        store(given.store, draw(given.first))
    elif given.stored:
        tally(item for item in load().items() if item[1].kind in kinds)
    else:
        tally(
            (seed, draw(seed)) for seed in range(given.first, given.stop) if kind_of(seed) in kinds
        )


if __name__ == "__main__":
    main()
