"""Models that fall into unlike parts, beside `highs`, and how their time grows."""

import statistics

from measuring import apart, require_agreement, solve, table
from suites import HAS_DATA

_PATIENCE = 300  # seconds, after which `highs` is stopped

RECOURSE = (
    "supply_network(4000, copies=True, random_prices=True, random_losses=True)",
    "supply_network(400, 15, 40, random_prices=True)",
    'supply_network(4000, random_prices=True, risk="cvar")',
    "supply_network(1000, random_prices=True, fixed_charges=True)",
    *["corrective_dispatch()"] * HAS_DATA,
    "facility_location()",
)
OTHERS = (
    "expansion_plan(storage=True)",
    "inventory_tree()",
    "deviation_portfolio()",
)


def main():
    print(f"\nGeometric mean: {statistics.geometric_mean(end_to_end(RECOURSE)):.1f}x\n")
    end_to_end(OTHERS)
    spellings()
    growth()


def end_to_end(calls):
    """Print a table, and return its ratios."""
    row, ratios = table("Workload", "Method", "conagg s", "Engine s", "highs s", "Ratio"), []
    for call in calls:
        ours = apart(solve, call, "conagg")
        full = apart(solve, call, "highs", timelimit=_PATIENCE, load_solutions=False)
        if full.objective is not None:
            require_agreement(call, ours.objective, full.objective)
        over = "over " * (full.objective is None)
        ratios.append(full.seconds / ours.seconds)
        row(
            f"`{call.removeprefix('libraries.')}`",
            *(ours.method, f"{ours.seconds:.2f}", f"{ours.engine:.2f}"),
            *(f"{over}{full.seconds:.2f}", f"{over}{ratios[-1]:.1f}x"),
        )
    return ratios


def spellings():
    """`highs` refuses `abs`, so that spelling is set beside conagg's time on the rows."""
    rows, kinks = (
        apart(solve, f"deviation_portfolio({how})", "conagg") for how in ("", 'spelling="abs"')
    )
    require_agreement("deviation_portfolio", rows.objective, kinks.objective)
    print(
        f"\nWritten with abs, that model takes {kinks.seconds / rows.seconds:.1f} times as long.\n"
    )


def growth():
    """Ten times the scenarios, and two threads in place of one."""
    row = table("Workload", "Threads", "conagg s", "Engine s", "MB")
    small, large = (f"supply_network({n}, random_prices=True)" for n in (1500, 15_000))
    chain = "expansion_plan(storage=True)"
    for call, threads in ((small, 2), (large, 2), (large, 1), (chain, 2), (chain, 1)):
        run = apart(solve, call, "conagg", threads=threads)
        row(f"`{call}`", threads, f"{run.seconds:.2f}", f"{run.engine:.2f}", f"{run.megabytes:.0f}")
