"""Enters conagg in the tables in which Pyomo's own algorithms look solvers up by name."""

from typing import Any

from pyomo.common.dependencies import attempt_import


def introduce() -> None:
    """Fill each table when its module is imported, by whoever does, or now if it has been."""
    attempt_import("pyomo.contrib.benders.benders_cuts", callback=_give_dual_signs)
    attempt_import("pyomo.gdp.plugins.multiple_bigm", callback=_vouch_for_infeasible)


def _give_dual_signs(benders: Any, is_available: bool) -> None:
    """mpi-sppy's L-shaped method reads the same table."""
    signs = getattr(benders, "solver_dual_sign_convention", {}) if is_available else {}
    if "highs" in signs:
        signs["conagg"] = signs["highs"]


def _vouch_for_infeasible(multiple_bigm: Any, is_available: bool) -> None:
    """conagg says "infeasible" only of a convex model, and "noSolution" after a local search."""
    if is_available:
        trusted: set[str] = getattr(multiple_bigm, "_trusted_solvers", set())
        trusted.add("conagg")
