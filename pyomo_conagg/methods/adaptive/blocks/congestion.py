"""The price of each linking row, as a function of the load that the blocks put on it.

Where a link variable simply follows the load, the price is its marginal cost. Elsewhere a load may
be too much for the row: for a capacity, a bound, or the pole of a delay. Such a row gets the
augmented Lagrangian's price, `anchor + penalty * excess`, with its variable wherever that is
cheapest. This price exists for every load and is continuous. As the anchors follow the prices, the
excess goes to zero.
"""

from dataclasses import dataclass

import numpy as np

from .... import tuning
from ....problem.arrays import Floats
from ....subsolvers.blocks.oracle import Oracle
from ....subsolvers.blocks.scalar import minimise


def has_load_costs(oracle: Oracle) -> bool:
    """Whether each link variable serves one row, or is in none and has a best value."""
    links = oracle.links
    return links.matrix.nnz == len(links.serving) and bool(
        np.isfinite(np.delete(links.cheapest, links.serving)).all()
    )


@dataclass(frozen=True, eq=False)
class Prices:
    """`slopes` are the derivatives of the `prices` in the loads. At these prices, `values` are the
    best for the link variables, and leave each row `excess` from the limit that is priced."""

    prices: Floats
    slopes: Floats
    values: Floats
    excess: Floats


class Congestion:
    def __init__(self, oracle: Oracle, least_loads: Floats) -> None:
        """`least_loads` are those without any flow."""
        self._links = links = oracle.links
        serving, served = links.serving, links.served
        self.anchors = links.prices_at(least_loads)
        self._values = links.completed(
            least_loads, np.where(np.isfinite(links.cheapest), links.cheapest, links.inside)
        )

        usage = oracle.linking_matrix[:, oracle.router.networks.columns]
        rises, falls = ((side * usage > 0).sum(axis=1)[served] > 0 for side in (1, -1))
        self._limits = np.where(rises, links.row_upper[served], links.row_lower[served])
        first = (self._limits - least_loads[served]) / links.entries
        grows = np.where(rises, -1, 1) * links.entries > 0
        follows = ~(rises & falls) & np.isfinite(first) & (first == self._values[serving])
        follows &= np.isinf(np.where(grows, links.upper[serving], links.lower[serving]))
        follows &= np.isfinite(links.curves(self._values)[1][serving])
        self._follows = follows
        self._is_penalised = np.ones(len(least_loads), dtype=bool)
        self._is_penalised[served[follows]] = False
        self._penalty = 1.0
        self._last_excess = np.inf

    def set_scale(self, price: float, load: float) -> None:
        self._penalty = tuning.CAPACITY_PENALTY * price / load

    def at(self, loads: Floats) -> Prices:
        links, follows = self._links, self._follows
        serving, served, entries = links.serving, links.served, links.entries
        values = self._values.copy()
        values[serving[follows]] = ((self._limits - loads[served]) / entries)[follows]
        values = np.clip(values, links.lower, links.upper)
        prices, slopes, excess = np.zeros((3, len(loads)))
        if self._is_penalised.any():
            self._values = values = self._penalised_values(loads, values)
            bodies = loads + links.matrix @ values
            prices = self._penalty * self._overshoot(bodies) * self._is_penalised
            slopes = self._penalty * (prices != 0)
            excess = (prices - self.anchors) / self._penalty * self._is_penalised

        _, marginal, curvature = links.curves(values)
        marginal = -(links.cost + marginal)[serving] / entries
        # At zero, a power below 2 has no curvature, and a step that trusted one would not start.
        curvature = np.nan_to_num(curvature[serving], nan=0, posinf=0) / entries**2
        is_free = follows | (np.abs(marginal - prices[served]) <= 1e-7 * np.abs(marginal))
        is_free |= ((links.lower < values) & (values < links.upper))[serving]
        prices[served] = np.where(follows, marginal, prices[served])
        softened = curvature * slopes[served] / (curvature + self._penalty)
        slopes[served] = np.where(follows, curvature, np.where(is_free, softened, slopes[served]))
        return Prices(prices, slopes, values, excess)

    def unsettled(self, at: Prices) -> float:
        """What the objective stands to gain from moving the anchors."""
        return float(self._penalty * at.excess @ at.excess)

    def move_anchors(self, at: Prices) -> bool:
        """Returns whether the excess is falling so slowly that the penalty was raised."""
        excess = float(np.linalg.norm(at.excess))
        is_slow = excess > tuning.CAPACITY_PROGRESS * self._last_excess
        self.anchors, self._last_excess = at.prices, excess
        self._penalty *= tuning.CAPACITY_GROWTH if is_slow else 1
        return is_slow

    def _overshoot(self, bodies: Floats) -> Floats:
        shift, links = self.anchors / self._penalty, self._links
        return np.maximum(bodies - links.row_upper + shift, 0) + np.minimum(
            bodies - links.row_lower + shift, 0
        )

    def _penalised_values(self, loads: Floats, start: Floats) -> Floats:
        links = self._links
        serving, served = links.serving[~self._follows], links.served[~self._follows]
        entries = links.entries[~self._follows]
        if not len(serving):
            return start

        def derivatives(own: Floats) -> tuple[Floats, Floats]:
            values, bodies = start.copy(), loads.copy()
            values[serving] = own
            bodies[served] += entries * own
            _, slopes, curvatures = links.curves(values)
            pull = self._penalty * self._overshoot(bodies)[served]
            return (
                (links.cost + slopes)[serving] + entries * pull,
                curvatures[serving] + self._penalty * entries**2 * (pull != 0),
            )

        values = start.copy()
        values[serving] = minimise(
            derivatives,
            *(each[serving] for each in (links.lower, links.upper, start, links.inside)),
        )
        return values
