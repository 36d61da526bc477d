"""Minimises an objective over the bounds and the blocks' rows: each block by its own means."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...context import Context
from ...presolve.row_bounds import RowBounds
from ...problem.arrays import Bools, Floats, Ints
from ...problem.problem import Problem
from ...structure.blocks import Blocks
from ...structure.networks import find_networks
from ..base import Outcome
from .general import GeneralBlocks, Part
from .links import Links
from .scalar import FAR
from .trees import Cycles, Router, Trees


@dataclass(frozen=True, eq=False)
class Pricing:
    """One solve of every block. `trees` is None unless the networks have an optimum.

    With the outcome UNBOUNDED, `ray` is the sum of a ray of each block that is known to have one.
    """

    outcome: Outcome
    trees: Trees | None = None
    parts: list[Part] = field(default_factory=list)
    ray: Floats | None = None
    proof: Floats | None = None  # the rows' weights, for INFEASIBLE


@dataclass(frozen=True, eq=False)
class Minimum:
    """`point` is a ray for UNBOUNDED, and `value` then the rate at which the objective falls.

    `multipliers()` has an entry for every row. For INFEASIBLE they are the weights of the proof.
    """

    outcome: Outcome
    point: Floats | None = None
    value: float = np.nan
    multipliers: Callable[[], Floats | None] = lambda: None


class Oracle:
    """`problem` here has its rows of one variable in its bounds."""

    def __init__(self, problem: Problem, blocks: Blocks, context: Context) -> None:
        self._bounds = RowBounds.of(problem, blocks.singletons)
        self.problem, self.blocks = self._bounds.problem, blocks
        self._context = context
        self.linking_matrix = problem.matrix[blocks.linking]
        self.links = Links(self.problem, blocks.linking, np.flatnonzero(blocks.column_block < 0))
        self._assign_solvers()

    @classmethod
    def within(
        cls, lower: Floats, upper: Floats, problem: Problem, blocks: Blocks, context: Context
    ) -> "Oracle":
        """The oracle for other bounds, under which other blocks may be networks."""
        problem = replace(problem, lower=lower, upper=upper)
        tightened = RowBounds.of(problem, blocks.singletons).problem
        networks = find_networks(tightened, blocks.row_block, blocks.column_block, blocks.count)
        return cls(problem, replace(blocks, networks=networks), context)

    def price(self, cost: Floats, curved: bool = False) -> Pricing:
        """Solve the blocks, but not the link variables."""
        self._context.clock.check()
        columns = self.router.networks.columns
        trees = self.router.route(cost[columns])
        ray = np.zeros(self.problem.columns)
        if isinstance(trees, Cycles):
            if np.isfinite(self.problem.upper[columns[trees.arcs]]).any():
                self._demote(self.blocks.column_block[columns[trees.arcs]])
                return self.price(cost, curved)
            ray[columns[trees.arcs]] = 1
        elif np.isinf(trees.distances).any():
            proof = self.router.multipliers(trees.cut_off(), self.problem.rows)
            return Pricing(Outcome.INFEASIBLE, proof=self.with_singletons(proof, 0 * cost))

        parts = self._general.solve(cost, curved)
        for part in parts:
            if part.found.outcome is Outcome.UNBOUNDED:
                ray[part.columns] = part.found.point
            elif part.found.outcome is Outcome.INFEASIBLE and part.found.multipliers is not None:
                proof = np.zeros(self.problem.rows)
                proof[part.rows] = part.found.multipliers
                return Pricing(Outcome.INFEASIBLE, proof=self.with_singletons(proof, 0 * cost))
            elif part.found.outcome is not Outcome.OPTIMAL:
                self._context.clock.check()
                return Pricing(part.found.outcome)
        if isinstance(trees, Cycles):
            return Pricing(Outcome.UNBOUNDED, None, parts, ray)
        if ray.any():
            return Pricing(Outcome.UNBOUNDED, trees, parts, ray)
        return Pricing(Outcome.OPTIMAL, trees, parts)

    def minimise(self, cost: Floats, curved: bool) -> Minimum:
        """The least of `cost @ x`, plus the problem's nonlinear objective if `curved`."""
        links, curve = self.links, self.problem.nonlinear_objective if curved else None
        values, is_tied = links.minimise(cost[links.columns], curved)
        if (is_endless := np.isinf(values)).any():
            return self._link_ray(cost, np.sign(values) * is_endless, curved)
        pricing = self.price(cost, curved)
        if pricing.ray is not None:
            return Minimum(pricing.outcome, pricing.ray, float(cost @ pricing.ray))
        if pricing.trees is None:
            return Minimum(pricing.outcome, multipliers=lambda: pricing.proof)

        point = self.point(pricing, pricing.trees.flows())
        point[links.columns] = self._break_ties(point, values, is_tied)

        def multipliers() -> Floats:
            gradient = cost + curve.jacobian(point).toarray()[0] if curve else cost
            rows = self.problem.nonlinear_rows
            found = self.multipliers(pricing)
            if rows:
                gradient = gradient + found @ rows.jacobian(point)
            return self.with_singletons(found, gradient)

        value = cost @ point + (curve.values(point)[0] if curve else 0)
        return Minimum(Outcome.OPTIMAL, point, float(value), multipliers)

    def point(self, pricing: Pricing | None, flows: Floats | float) -> Floats:
        """The networks' flows and a pricing's other blocks. The link variables are zero."""
        point = self._floor.copy()
        point[self.router.networks.columns] += flows
        for part in pricing.parts if pricing else ():
            point[part.columns] = part.found.point
        return point

    def multipliers(self, pricing: Pricing) -> Floats:
        """Those of the blocks' rows, at an optimal pricing. The other rows have zero."""
        assert pricing.trees is not None
        multipliers = self.router.multipliers(pricing.trees.potentials(), self.problem.rows)
        for part in pricing.parts:
            if part.found.multipliers is not None:
                multipliers[part.rows] = part.found.multipliers
        return multipliers

    def with_singletons(self, multipliers: Floats, gradient: Floats) -> Floats:
        """Fill in the multipliers of the rows of one variable, from those of all other rows."""
        if not len(self.blocks.singletons):
            return multipliers
        return self._bounds.priced(multipliers, gradient + multipliers @ self.problem.matrix)

    def price_range(self) -> tuple[Floats, Floats]:
        """For each linking row, limits within which some optimal multipliers lie.

        A row that the blocks can only load is never priced below its marginal cost at no load.
        """
        links, in_blocks = self.links, np.flatnonzero(self.blocks.column_block >= 0)
        least, most = links.multiplier_range()
        matrix, none = self.linking_matrix[:, in_blocks], np.zeros(len(least))
        rises, falls = ((side * matrix > 0).sum(axis=1) > 0 for side in (1, -1))
        values = links.completed(none, links.inside)
        bodies, is_known = links.matrix @ values, np.zeros(len(least), dtype=bool)
        is_known[links.served] = np.isfinite(links.curves(values)[1][links.serving])
        is_known &= abs(matrix) @ (self.problem.lower[in_blocks] < 0) == 0
        is_known &= (links.row_lower <= bodies) & (bodies <= links.row_upper)
        prices = np.clip(links.prices_at(none), least, most)
        return (
            np.where(is_known & ~falls, prices, least),
            np.where(is_known & ~rises & falls, prices, most),
        )

    def _break_ties(self, point: Floats, values: Floats, is_tied: Bools) -> Floats:
        """A variable that may take any value takes the one that satisfies its linking row."""
        if not is_tied.any():
            return values
        return np.where(is_tied, self.links.completed(self.linking_matrix @ point, values), values)

    def _link_ray(self, cost: Floats, signs: Floats, curved: bool) -> Minimum:
        links, ray = self.links, np.zeros(len(cost))
        ray[links.columns] = signs
        far = links.curves(np.where(signs, signs * FAR, links.inside))[1] if curved else 0 * signs
        return Minimum(Outcome.UNBOUNDED, ray, float(cost @ ray + far @ signs))

    def _demote(self, numbers: Ints) -> None:
        """A bound that no path could reach does stop a cycle, so it needs a general solver."""
        blocks = self.blocks
        stays = blocks.networks.is_network.copy()
        stays[numbers] = False
        networks = find_networks(
            self.problem, blocks.row_block, blocks.column_block, blocks.count, among=stays
        )
        self.blocks = replace(blocks, networks=networks)
        self._assign_solvers()

    def _assign_solvers(self) -> None:
        problem, blocks = self.problem, self.blocks
        is_network = blocks.networks.is_network
        self.router = Router(blocks.networks)
        self._floor = np.where(np.append(is_network, False)[blocks.column_block], problem.lower, 0)
        idle = problem.initial_point()
        idle[self.links.columns] = self.links.inside
        self._general = GeneralBlocks(problem, blocks, ~is_network, idle, self._context)
