"""Measures Errata beside its baselines, and prints the table for docs/contributor/performance.md."""

import argparse
import os
import sys
import time
import traceback

from tests.benchmarks.measuring import FULL, QUICK
from tests.benchmarks.results import Result, details, hardware, table


def main():
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    from tests.benchmarks.catalog import BENCHMARKS, BY_NAME, LONG, MANUAL

    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    usual = [name for name in MANUAL if name not in LONG]
    about = f"Default: {', '.join(usual)}. Only by name: {', '.join([*LONG, *BY_NAME])}."
    parser.add_argument("names", nargs="*", metavar="NAME", help=about)
    parser.add_argument("--all", action="store_true", help=f"The manual's whole table: also {', '.join(LONG)}.")
    parser.add_argument("--quick", action="store_true", help="One round at tiny sizes, to try the harness.")
    parser.add_argument("--rounds", type=int, metavar="N", help="Default: each benchmark's own number.")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"{unknown[0]!r} is not one of {', '.join(BENCHMARKS)}")
    if options.rounds is not None and options.rounds < 1:
        parser.error("--rounds must be at least 1")

    sizes, rounds = (QUICK, options.rounds or 1) if options.quick else (FULL, options.rounds)
    machine, results, failed = hardware(), [], False
    for name in dict.fromkeys([*MANUAL, *options.names] if options.all or not options.names else options.names):
        if name in LONG and not (options.all or options.names):
            results += [Result(line, absent=f"not run: `{name}`") for line in BENCHMARKS[name].lines]
            continue
        print(f"{name}...", end=" ", file=sys.stderr, flush=True)
        began = time.perf_counter()
        try:
            own = BENCHMARKS[name].run(sizes, rounds)
        except Exception as error:
            # The other benchmarks' minutes are still worth having.
            traceback.print_exc()
            own = [Result(line, note=f"It failed: {type(error).__name__}.") for line in BENCHMARKS[name].lines]
            failed = True
        print(f"{time.perf_counter() - began:.0f} s", *map(details, own), sep="\n", file=sys.stderr)
        results += own
    if options.quick:
        print("These sizes are tiny, so the figures say nothing about the targets.\n")
    print(f"{machine}\n\n{table(results)}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
