"""The benchmark: python examples/benchmark [SUITE ...]

Run it with nothing else running. The suites that use public instances need CONAGG_DATA.
"""

import argparse
import importlib
import sys
from pathlib import Path

SUITES = (
    "rows",
    "scenarios",
    "nonlinear",
    "losses",
    "netlib",
    "scaling",
    "shards",
    "blocks",
    "published",
    "averaging",
    "lazy",
    "quadratic",
    "integers",
    "parts",
    "libraries",
    "sweeps",
)

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python examples/benchmark", description=__doc__)
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}; default rows"
    )
    chosen = parser.parse_args().suites or ["rows"]
    for unknown in set(chosen) - set(SUITES):
        parser.error(f"there is no suite '{unknown}'; choose from {', '.join(SUITES)}")
    for suite in chosen:
        print(f"\n## {suite}\n", flush=True)
        if Path(__file__).with_name(f"{suite}.py").exists():
            importlib.import_module(suite).main()
        else:
            getattr(importlib.import_module("suites"), suite)()
