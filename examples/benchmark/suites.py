"""conagg beside the solve of the full model. Every pair of objectives is checked to 1e-6."""

import gc
import statistics
import time

import pyomo.environ as pyo
from measuring import apart, highs_alone, require_agreement, solve, table

import workloads
from workloads.readers import DATA

HAS_DATA = (DATA / "pglib").is_dir()


def rows():
    calls = ["potentials()", "minimax_fit()", "metric_repair()", *["secure_dispatch()"] * HAS_DATA]
    beside_highs(calls)
    print()
    beside_highs(["filter_design()", "sampled_plan()", "value_function()"])


def scenarios():
    beside_highs(["cvar_portfolio()", "median_regression()", "two_stage_capacity()"])


def losses():
    """Models on which aggregation gains little or nothing."""
    beside_highs(
        [
            "potentials(25)",
            "median_regression(1000, 100)",
            "cvar_portfolio(600, 100)",
        ]
    )


def beside_highs(calls):
    row = table(
        *("Workload", "conagg s", "highs s", "Ratio", "Engine s", "HiGHS alone s", "Ratio"),
        *("Rows", "Peak rows", "conagg MB", "highs MB"),
    )
    ratios = []
    for call in calls:
        ours, full = apart(solve, call, "conagg"), apart(solve, call, "highs")
        alone = apart(highs_alone, call)
        require_agreement(call, ours.objective, full.objective)
        ratios.append(full.seconds / ours.seconds)
        row(
            f"`{call}`",
            *(f"{ours.seconds:.2f}", f"{full.seconds:.2f}", f"{ratios[-1]:.1f}x"),
            *(f"{ours.engine:.2f}", f"{alone:.2f}", f"{alone / ours.engine:.1f}x"),
            *(
                f"{ours.rows:,}",
                f"{ours.peak_rows:,}",
                f"{ours.megabytes:.0f}",
                f"{full.megabytes:.0f}",
            ),
        )
    print(f"\nGeometric mean, end to end: {statistics.geometric_mean(ratios):.1f}x")


def nonlinear():
    row = table(
        "Workload",
        "Building s",
        "conagg s",
        "Engine s",
        "Ipopt on all rows s",
        "Ratio",
        "Peak rows",
    )
    for call in ("enclosing_ball()", "softmax_limits()"):
        ours = apart(solve, call, "conagg")
        full = apart(solve, call, "conagg", whole=True, subsolver="ipopt")
        require_agreement(call, ours.objective, full.objective)
        times = (ours.building, ours.seconds, ours.engine, full.engine)
        row(
            f"`{call}`",
            *(f"{each:.2f}" for each in times),
            f"{full.engine / ours.engine:.0f}x",
            ours.peak_rows,
        )


def scaling():
    """Each workload at its own size, and with ten times the rows."""
    row = table("Workload", "Nonzeros", "conagg s", "Reading s", "MB", "Time grew", "Memory grew")
    for name, size in {
        "minimax_fit": "200_000",
        "potentials": "1580",
        "cvar_portfolio": "500_000",
        "median_regression": "300_000",
        "two_stage_capacity": "100_000",
    }.items():
        small, large = (apart(solve, f"{name}({each})", "conagg") for each in ("", size))
        row(
            *(f"`{name}({size})`", f"{large.nonzeros:,}", f"{large.seconds:.2f}"),
            *(f"{large.reading:.2f}", f"{large.megabytes:.0f}"),
            *(f"{large.seconds / small.seconds:.1f}x", f"{large.megabytes / small.megabytes:.1f}x"),
        )


def netlib():
    names = sorted(path.name.split(".")[0] for path in (DATA / "netlib").glob("*.mps.gz"))
    if not names:
        print("Skipped: CONAGG_DATA names no folder with netlib/*.mps.gz.")
        return
    ways = {
        "highs": ("highs", {}),
        "conagg": ("conagg", {}),
        'conagg, complicating="all"': ("conagg", {"complicating": "all"}),
    }
    times = {way: {} for way in ways}
    for name in [names[0], *names]:  # the first run pays for the imports, and is overwritten
        objectives = []
        for way, (solver, options) in ways.items():
            model = workloads.netlib(name)
            gc.collect()
            start = time.perf_counter()
            results = pyo.SolverFactory(solver).solve(model, **options)
            times[way][name] = time.perf_counter() - start
            pyo.assert_optimal_termination(results)
            objectives.append(pyo.value(model.objective))
            require_agreement(name, objectives[-1], objectives[0])
    row = table("Solver", f"Seconds for all {len(names)}", "Share of highs", "Worst share")
    for way, own in times.items():
        worst = max(names, key=lambda name, own=own: own[name] / times["highs"][name])
        total, share = sum(own.values()), own[worst] / times["highs"][worst]
        row(
            way,
            f"{total:.1f}",
            f"{total / sum(times['highs'].values()):.2f}",
            f"{share:.2f} ({worst})",
        )
