"""Sweeps over a LazyConstraint's rows on Dask. Each worker thread takes a share of the tiles."""

from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

from ..context import Context
from ..lazy.constraint import staying_lazy
from ..problem.arrays import Floats
from ..reading.streamed import Sweeper
from ..reading.sweep import Sweep, Worst
from .dask_cluster import OnDask


@dataclass(frozen=True)
class _Share:
    """It takes the place of a shard. It holds no rows, so there is no digest to compare."""

    sweep: Sweep
    model: Any  # a component refers to its model only weakly
    digest = ""

    @property
    def outline(self) -> "_Share":
        return _NO_OUTLINE


_NO_OUTLINE = _Share(None, None)  # type: ignore[arg-type]


def on_workers(sweep: Sweep, context: Context, stack: ExitStack) -> Sweeper:
    """The workers get a copy of the model, and let it go when the stack is closed."""
    client = context.settings.client
    shares = range(OnDask.threads(client, context.clock))
    recipe = _Share(replace(sweep, shares=len(shares)), sweep.component.model())
    with staying_lazy():
        cluster = OnDask(client, recipe, list(shares), context.clock, _numbered)
    stack.enter_context(closing(cluster)).build(lambda done, total: None)
    return lambda *arguments: cluster.advance(_worst, None, [arguments] * len(shares))[1]


def _numbered(recipe: _Share, share: int) -> _Share:
    return replace(recipe, sweep=replace(recipe.sweep, share=share))


def _worst(share: _Share, state: None, values: Floats, most: int) -> tuple[None, Worst]:
    return None, share.sweep.worst(values, most)
