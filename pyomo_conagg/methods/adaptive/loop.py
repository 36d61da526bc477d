"""The one loop: solve the master, separate at its point, and add what came back.

A direct solve is the case without separators.
"""

import contextlib
import math
from collections.abc import Generator, Iterator
from dataclasses import replace

from ...clock import Stopped
from ...problem.arrays import Floats
from ...problem.claims import Claim, Iterate
from ...subsolvers.base import Outcome, Subsolution
from ..separator import GiveWay, Phase
from .integers import Heuristics
from .master import Master
from .unbounded import Rays


def rounds(master: Master) -> Iterator[Claim]:
    """Ends only by `GiveWay` or `Stopped`. After a claim that fails the check, it tries harder."""
    master.start()
    rays, heuristics = Rays(master, rounds), Heuristics(master)
    while True:
        found = master.solve()
        if found.outcome is Outcome.STOPPED and master.watch.has_stopped:
            yield from _after_short_tree(master, found, heuristics)
            continue
        if found.outcome is Outcome.STOPPED:
            yield from _at_stop(master, found)
            raise Stopped
        if found.outcome is Outcome.OPTIMAL:
            has_moved_on = yield from _at_optimum(master, found, rays, heuristics)
        else:
            has_moved_on = yield from _without_optimum(master, found, rays)
        if not has_moved_on and not _try_again(master, found):
            raise GiveWay(_OBSTACLES[found.outcome])


_OBSTACLES = {
    Outcome.OPTIMAL: "the master's optimum does not pass the final check",
    Outcome.INFEASIBLE: "the master is infeasible, but that could not be proved of the model",
    Outcome.UNBOUNDED: "the master is unbounded, but that could not be proved of the model",
    Outcome.FAILED: "the subsolver fails on the master",
}


def _at_optimum(
    master: Master, found: Subsolution, rays: Rays, heuristics: Heuristics
) -> Generator[Claim, None, bool]:
    """Report the master's optimum, and tighten the master. False if there is nothing to add."""
    point, box = found.point, master.box
    assert point is not None
    master.round += 1
    verdict, leans = master.separate(point, found), master.leans_on_box(found)
    master.offer(verdict)
    heuristics.repair(point, verdict)
    for other in found.others:
        _learn_from(master, other, heuristics)
    if verdict.iterate:
        yield _best_of(master, verdict.iterate)

    if heuristics.must_start_trees and (box.is_trust_region or not box):
        box.remove()
        heuristics.start_trees(found)
        master.tighten(verdict)
        return True
    if verdict.tightens:
        was_boxed = bool(box)
        if box.is_trust_region or (not leans and master.is_linear):
            box.remove()
        master.drop_idle(found)
        master.tighten(verdict)
        heuristics.after_cuts(found, verdict, was_boxed)
        return True
    if leans and not master.is_linear and (yield from rays.through(point)):
        return True
    if box:
        return box.widen()
    if master.phase is Phase.RELAXED:
        heuristics.start_trees(found)
        return True
    return False


def _without_optimum(
    master: Master, found: Subsolution, rays: Rays
) -> Generator[Claim, None, bool]:
    """Claim what follows for the model. True if the master has changed, and may now have one."""
    if found.outcome is not Outcome.INFEASIBLE and (yield from rays.of_linear_part()):
        return True
    if (master.box or found.outcome is Outcome.UNBOUNDED) and master.box.widen():
        return True
    if found.outcome is Outcome.UNBOUNDED and master.is_linear:
        return (yield from rays.of_recession_cone())
    if found.outcome is Outcome.INFEASIBLE:
        if master.separators and not master.problem.convexity.proven:
            raise GiveWay("Ipopt finds no feasible point without all the rows to guide it")
        yield master.infeasible(found)
    return False


def _try_again(master: Master, found: Subsolution) -> bool:
    # Where Ipopt fails with rows left out, it has most often run off without them.
    has_run_off = found.outcome is Outcome.FAILED and master.separators and not master.is_linear
    if has_run_off and master.box.widen():
        return True
    if not master.task.is_patient:
        return found.outcome is Outcome.OPTIMAL and master.subsolver.try_harder()
    # Ipopt can fail, or stop short, on an unbounded model without saying so.
    return master.subsolver.try_harder() or (not master.is_linear and master.box.widen())


def _after_short_tree(
    master: Master, found: Subsolution, heuristics: Heuristics
) -> Iterator[Claim]:
    """Take what a tree had found when the watch stopped it."""
    master.round += 1
    for point in (*found.others, found.point):
        if point is not None:
            _learn_from(master, point, heuristics)
    heuristics.improve()
    if not master.box:
        master.bound = max(master.bound, found.bound)
        heuristics.search_near(found)
    elif master.box.is_trust_region:
        master.box.remove()
    if master.incumbent:
        yield _best_of(master, replace(master.incumbent, bound=master.bound, provisional=True))


def _learn_from(master: Master, point: Floats, heuristics: Heuristics) -> None:
    """A point that branch and bound came across is an incumbent, or a source of cuts."""
    verdict = master.separate(point)
    master.offer(verdict)
    heuristics.repair(point, verdict)
    for at, separation in enumerate(verdict.separations):
        master.add(at, separation.cuts)


def _at_stop(master: Master, found: Subsolution) -> Iterator[Claim]:
    """Pass on the best of what an unfinished solve has found."""
    last = None
    with contextlib.suppress(Stopped, GiveWay):
        for point in (*found.others, found.point):
            if point is not None:
                master.offer(verdict := master.separate(point))
                last = verdict.iterate
    is_searching = master.phase is Phase.INTEGER
    if best := master.incumbent or (None if is_searching else last):
        bound = -math.inf if master.box else found.bound
        yield replace(best, bound=bound, rows=master.rows, provisional=not is_searching)


def _best_of(master: Master, latest: Iterate) -> Iterate:
    """A feasible point is worth more to a user who stops the run than a relaxed optimum."""
    best = master.incumbent
    if best is None or (master.is_feasible(latest) and not latest.provisional):
        return latest
    # With integers it ends the run once it is within the gap. Else the run goes on, for duals.
    is_near = best.objective - master.bound <= master.task.context.settings.allowed_gap(
        best.objective
    )
    is_final = master.phase is not Phase.CONTINUOUS and is_near
    return replace(best, bound=latest.bound, rows=latest.rows, provisional=not is_final)
