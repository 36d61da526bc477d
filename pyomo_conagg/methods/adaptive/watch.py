"""When to stop a branch and bound that cannot take rows while it runs."""

from collections.abc import Callable

from ... import tuning
from ...clock import Clock
from ...problem.arrays import Floats


class Watch:
    """Looks at a tree's incumbent now and then, and stops the tree if that violates rows.

    Each look comes twice as late as the last, over all trees, so some tree is left to finish.
    """

    def __init__(self, violates: Callable[[Floats], bool], clock: Clock) -> None:
        self._violates, self._clock = violates, clock
        self._first_look = tuning.NODES_BEFORE_LOOK
        self.reset(is_neighbourhood=False)

    def reset(self, *, is_neighbourhood: bool) -> None:
        """A new tree starts. One that only seeks a better point ends at the first look."""
        self.has_stopped, self._is_neighbourhood = False, is_neighbourhood
        self._plan_look(tuning.NEIGHBOURHOOD_NODES if is_neighbourhood else self._first_look)

    def __call__(self, nodes: int, incumbent: Floats | None) -> bool:
        """Whether to stop."""
        if not self.has_stopped and (nodes >= self._nodes or self._clock.elapsed >= self._seconds):
            self._plan_look(2 * max(nodes, self._nodes))
            if self._is_neighbourhood:
                self.has_stopped = True
            elif incumbent is not None and self._violates(incumbent):
                self.has_stopped, self._first_look = True, 2 * self._first_look
        return self.has_stopped

    def _plan_look(self, nodes: int) -> None:
        clock = self._clock
        wait = tuning.TIME_SHARE_BEFORE_LOOK * (clock.elapsed / 2 + clock.remaining)
        self._nodes, self._seconds = nodes, clock.elapsed + wait
