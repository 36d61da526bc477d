"""What one solver object keeps of one model, from each solve for the next."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..reading.again import RowReader
from ..reading.components import collect
from ..reading.edits import Edits
from ..reading.model import Reading, read


class Kept:
    def __init__(self) -> None:
        self.edits = Edits()
        self.mattered: list[Any] = []
        self._read_rows = RowReader()

    def read(
        self, model: Any, progress: Callable[[int, int], None] = lambda done, total: None
    ) -> Reading:
        """The model as it is now."""
        edited = partial(collect, edits=self.edits)
        return read(model, progress, collect=edited, read_rows=self._read_rows)
