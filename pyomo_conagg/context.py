"""What every part of one solve shares."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .clock import Clock
from .settings import Settings


@dataclass(frozen=True)
class Context:
    """`note` adds a sentence to the log.

    `external` makes the user's own Pyomo subsolver from a `Problem` and its kept rows. The plugin
    supplies it, because the engine does not know Pyomo.

    A subsolver that fails adds a sentence on the cause to `failures`. Most failures are overcome,
    so the user sees only the last one, and only if the solve stalls.
    """

    settings: Settings = field(default_factory=Settings)
    clock: Clock = field(default_factory=Clock)
    note: Callable[[str], None] = lambda sentence: None
    external: Callable[..., Any] | None = None
    watch: Callable[[int, Any], bool] | None = None
    """Told of a tree's count of nodes and its incumbent, it says whether to stop the tree."""

    failures: list[str] = field(default_factory=list)
