"""The averaging start: dense models beside `highs`, and the `rows` suite with it on and off."""

import statistics

from measuring import apart, require_agreement, solve, table
from suites import HAS_DATA

DENSE = ("minimax_fit(4000, 150)", "minimax_fit(1000, 200)", "maximin_portfolio()", "robust_diet()")
ROWS = (
    *("potentials()", "minimax_fit()", "metric_repair()", *["secure_dispatch()"] * HAS_DATA),
    *("filter_design()", "sampled_plan()", "value_function()"),
)


def main(dense=DENSE, rows=ROWS):
    row = table(
        "Workload", "conagg s", "highs s", "Ratio", "Engine s", "Engine s without the start"
    )
    ratios = []
    for call in dense:
        ours, full = apart(solve, call, "conagg"), apart(solve, call, "highs")
        without = apart(solve, call, "conagg", averaging_start=False)
        for run in (ours, without):
            require_agreement(call, run.objective, full.objective)
        ratios.append(full.seconds / ours.seconds)
        times = (
            f"{each:.2f}" for each in (ours.seconds, full.seconds, ours.engine, without.engine)
        )
        row(f"`{call}`", next(times), next(times), f"{ratios[-1]:.1f}x", *times)
    print(f"\nGeometric mean, end to end: {statistics.geometric_mean(ratios):.1f}x\n")

    row = table("Workload", "Engine s, by default", "With the start", "Without it")
    for call in rows:
        runs = [apart(solve, call, "conagg", averaging_start=each) for each in (None, True, False)]
        for run in runs:
            require_agreement(call, run.objective, runs[-1].objective)
        row(f"`{call}`", *(f"{run.engine:.2f}" for run in runs))
