"""Models that mpi-sppy, oemof, Egret and pyStoNED build, beside `highs`."""

import statistics
from importlib.util import find_spec

from parts import end_to_end

MODELS = {
    "mpisppy": (
        "sppy_farmer(10_000)",
        "sppy_apl1p(10_000)",
        "sppy_farmer_cvar()",
        "sppy_aircond()",
    ),
    "oemof": (
        "oemof_investment()",
        "oemof_investment(storage=True)",
        "oemof_investment(emission_limit=True)",
    ),
    "egret": (
        "egret_unit_commitment(160, 12, relaxed=True)",
        "egret_unit_commitment()",
        "egret_scopf()",
        "egret_dcopf_ptdf()",
        "egret_dcopf_btheta()",
    ),
    "pystoned": ("stoned_cqr()", "stoned_dea()", "stoned_cnls(50)"),
}


def main():
    calls = [call for module, own in MODELS.items() if find_spec(module) for call in own]
    if not calls:
        print("Skipped. Run: pip install mpi-sppy oemof.solph gridx-egret pystoned")
        return
    ratios = end_to_end(f"libraries.{call}" for call in calls)
    print(f"\nGeometric mean of all {len(ratios)}: {statistics.geometric_mean(ratios):.1f}x")
