"""The remembered paths of each pair, and Newton's steps on the flows along them.

A pair's fullest path is its *main* one, and each other path is a *detour* from it. The variables of
a step are the flows that move from main paths to detours, so every demand stays met. All pairs
move at once: conjugate gradients account for the links that they share.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from .... import tuning
from ....problem.arrays import Floats, Ints, Matrix
from .congestion import Congestion, Prices


class Paths:
    """`usage` has the load that a unit of flow on each arc puts on each linking row."""

    def __init__(
        self, arcs: Matrix, demands: Floats, usage: Matrix, costs: Floats, least_loads: Floats
    ) -> None:
        """Start with all of each pair's demand on its row of `arcs`."""
        self._usage, self._arc_costs, self._least_loads = usage, costs, least_loads
        self._demands = demands
        self.arcs, self.flows = arcs, demands.copy()
        self._pairs: Ints = np.arange(len(demands))
        self._links, self._costs = arcs @ usage, arcs @ costs

    def loads(self) -> Floats:
        return self._least_loads + self.flows @ self._links

    def cost(self) -> float:
        """That of the arcs themselves."""
        return float(self._costs @ self.flows)

    def lengths(self, prices: Floats) -> Floats:
        return self._costs + self._links @ prices

    def shortest(self, lengths: Floats) -> Floats:
        """The least of each pair's lengths."""
        least = np.full(len(self._demands), np.inf)
        np.minimum.at(least, self._pairs, lengths)
        return least

    def renew(self, lengths: Floats, pairs: Ints, arcs: Matrix) -> None:
        """Add a path to each of these pairs. Forget the empty ones that are not the shortest."""
        stays = (self.flows > 0) | (lengths <= self.shortest(lengths)[self._pairs])
        self.arcs = sparse.vstack([self.arcs[stays], arcs], format="csr")
        self._links = sparse.vstack([self._links[stays], arcs @ self._usage], format="csr")
        self._costs = np.append(self._costs[stays], arcs @ self._arc_costs)
        self._pairs = np.append(self._pairs[stays], pairs)
        self.flows = np.append(self.flows[stays], np.zeros(len(pairs)))

    def balance(self, congestion: Congestion, goal: float, most_steps: int) -> None:
        """Shift flow until its excess cost over each pair's shortest known path is `goal`."""
        loads = self.loads()
        at = congestion.at(loads)
        detours = mains = None
        for _ in range(most_steps):
            if mains is None or (self.flows[mains] < 0.25 * self.flows[detours]).any():
                detours, mains = self._detours()
                changes = self._links[detours] - self._links[mains]
                extra = self._costs[detours] - self._costs[mains]
                pairs, squares = self._pairs[detours], changes.power(2)
                transposed = changes.T.tocsr()
            gradient = extra + changes @ at.prices
            saving = np.zeros(len(self._demands))
            np.maximum.at(saving, pairs, -gradient)
            flows = self.flows[detours]
            if flows @ gradient + saving @ self._demands <= goal:
                break
            # The detours that could gain flow share their main path's out between them.
            may_gain = (flows > 0) | (gradient < 0)
            room = may_gain * self.flows[mains] / np.maximum(np.bincount(pairs, may_gain)[pairs], 1)
            shifts = _newton_shifts(
                changes, transposed, at.slopes, squares @ at.slopes, gradient, flows, room
            )
            moved = transposed @ shifts
            step, at = _line_search(congestion, loads, moved, extra @ shifts, gradient @ shifts, at)
            if not step:
                break
            loads += step * moved
            self.flows[detours] += step * shifts
            np.subtract.at(self.flows, mains, step * shifts)
            np.maximum(self.flows, 0, out=self.flows)

    def _detours(self) -> tuple[Ints, Ints]:
        """Every path but the main ones, and the main path of each."""
        fullest, main = np.zeros(len(self._demands)), np.zeros(len(self._demands), dtype=int)
        np.maximum.at(fullest, self._pairs, self.flows)
        full = np.flatnonzero(self.flows == fullest[self._pairs])
        main[self._pairs[full]] = full
        detours = np.flatnonzero(main[self._pairs] != np.arange(len(self.flows)))
        return detours, main[self._pairs[detours]]


def _newton_shifts(
    changes: Matrix,
    transposed: Matrix,
    slopes: Floats,
    diagonal: Floats,
    gradient: Floats,
    flows: Floats,
    room: Floats,
) -> Floats:
    """Shifts between `-flows` and `room` that lower the quadratic model of the cost."""
    shifts, slope = np.zeros(len(flows)), gradient
    for turn in range(2 * tuning.NEWTON_ROUNDS):
        reach = np.where(slope > 0, flows + shifts, room - shifts)
        # Coleman and Li's damping: it keeps a shift within its reach even where costs are linear.
        damping = np.abs(slope) / np.where(reach > 0, reach, 1)
        scaling = (reach > 0) / np.maximum(diagonal + damping, 1e-300)
        if turn % 2:
            is_inside = (shifts > -flows) & (shifts < room)
            direction = _conjugate_gradients(
                changes, transposed, slopes, damping, -slope, scaling * is_inside
            )
        else:  # only the gradient is sure to descend from a limit
            direction = -slope * scaling
        for length in 0.3 ** np.arange(tuning.NEWTON_RETREATS):
            step = np.clip(shifts + length * direction, -flows, room) - shifts
            change = changes @ (slopes * (transposed @ step))
            if slope @ step + 0.55 * step @ change <= 0:
                shifts, slope = shifts + step, slope + change
                break
    return shifts


def _conjugate_gradients(
    changes: Matrix,
    transposed: Matrix,
    slopes: Floats,
    damping: Floats,
    right: Floats,
    scaling: Floats,
) -> Floats:
    """Roughly solve the damped Newton equations, in the shifts whose `scaling` is not zero."""
    roots = np.sqrt(scaling)

    def product(scaled: Floats) -> Floats:
        shifts = roots * scaled
        return roots * (changes @ (slopes * (transposed @ shifts)) + damping * shifts)

    operator = linalg.LinearOperator((len(right),) * 2, product, dtype=float)
    limits = {"rtol": tuning.CONJUGATE_RESIDUAL, "maxiter": tuning.CONJUGATE_STEPS}
    return roots * linalg.cg(operator, roots * right, **limits)[0]


def _line_search(
    congestion: Congestion, loads: Floats, moved: Floats, extra: float, first: float, at: Prices
) -> tuple[float, Prices]:
    """A step of at most 1 near the least cost along `moved`, where the slope starts at `first`."""
    if not first < 0:
        return 0.0, at
    low, high, step, best = 0.0, 1.0, 1.0, at
    for _ in range(tuning.LINE_SEARCH_TRIALS):
        trial = congestion.at(loads + step * moved)
        slope = extra + float(trial.prices @ moved)
        if abs(slope) <= -tuning.FLAT_ENOUGH * first or (slope < 0 and step == 1):
            return step, trial
        if slope < 0:
            low, best = step, trial
        else:
            high = step
        newton = step - slope / max(float(trial.slopes @ moved**2), 1e-300)
        step = newton if low < newton < low + 0.8 * (high - low) else (low + high) / 2
    return low, best
