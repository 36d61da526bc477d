"""Notices that a rule's data has changed since its constraint was declared.

A `Constraint` would have used the data as it was then, so such a rule no longer means the same.
"""

import marshal
import zlib
from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import islice
from types import ModuleType
from typing import Any

from pyomo.core import Param, RangeSet, Set, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentBase

from .bytecode import outline
from .captured import is_from_library, moved, reached

# Watching must cost less than building would, also where many Blocks share one large table.
_ENTRIES_FOR_A_ROW = 50
_LEAST_ENTRIES = 10_000
_ARRAY_SPEED = 50  # how many entries of an array are summed up in the time for one of a list


@dataclass(frozen=True)
class Watched:
    """A captured value, or the attribute of a Block or of another object that the rule names."""

    name: str
    value: Any
    holder: Any
    most: int  # how many entries count
    states: tuple[str, ...]  # what the rule reads of a Var or a mutable Param, such as "value"
    digest: Any = None

    def noted(self) -> "Watched":
        return replace(self, digest=self._digest(self.value))

    def has_changed(self) -> bool:
        now = self.value if self.holder is None else vars(self.holder).get(self.name)
        if isinstance(self.value, ComponentBase) and now is not self.value:
            return True
        digest = self._digest(now)
        if isinstance(digest, dict):  # a rule cannot have used a value that was missing
            return any(old not in ("None", digest.get(key)) for key, old in self.digest.items())
        return bool(digest != self.digest)

    def __deepcopy__(self, memo: dict[Any, Any]) -> "Watched":
        if self.holder is None:
            copy = replace(self, value=moved(self.value, memo))
        elif (holder := deepcopy(self.holder, memo)) is self.holder:
            return self
        else:
            copy = replace(self, holder=holder, value=deepcopy(self.value, memo))
        # A component is not filled in yet, and a copy of a Python set may be in another order.
        return copy if isinstance(self.value, ComponentBase) else copy.noted()

    def _digest(self, value: Any) -> Any:
        if not isinstance(value, ComponentBase):
            return _digest(value, self.most)
        members = value.values() if isinstance(value, Component) and value.is_indexed() else [value]
        if value.ctype in (Set, RangeSet):
            finite = islice((each for each in members if each.isfinite()), self.most)
            return [(len(each), hash(frozenset(islice(each, self.most)))) for each in finite]
        is_mutable = value.ctype is Param and value.parent_component().mutable
        if not self.states or not (is_mutable or value.ctype is Var):
            return None
        return {
            (each.index(), state): repr(
                each(exception=False) if is_mutable else getattr(each, state)
            )
            for each in islice(members, self.most)
            for state in self.states
        }


def watch(rule: Any, block: Any, rows: int) -> list[Watched]:
    """What the rule may read, as far as the names in it show."""
    functions, others = reached(rule)
    outlines = [outline(each.__code__) for each in functions]
    attributes = frozenset().union(*(each.attributes for each in outlines))
    evaluated = frozenset().union(*(each.evaluated for each in outlines))
    roots = [block]
    while attributes & {"model", "parent_block"} and roots[-1].parent_block() is not None:
        roots.append(roots[-1].parent_block())
    found = [(name, value, None) for name, value in others]
    found += _attributes([*roots, *(value for _, value in others)], attributes)
    # A rule that keeps a count or a cache changes its own data.
    if any(each.writes or each.needs_namespace for each in outlines):
        found = [each for each in found if isinstance(each[1], ComponentBase)]
    most = max(_LEAST_ENTRIES, _ENTRIES_FOR_A_ROW * rows)
    watched = []
    for name, value, holder in found:
        # Looking a key up adds it to a defaultdict, so only the present keys count.
        size = min(most, len(value)) if isinstance(value, defaultdict) else most
        states = tuple(state for each, state in evaluated if each == name)
        watched.append(Watched(name, value, holder, size, states).noted())
    return watched


def hidden_components(function: Any) -> list[tuple[str, Any]]:
    """Those that a function names, and that a copy of it cannot be given others for."""
    functions, others = reached(function)
    outlines = [outline(each.__code__) for each in functions]
    attributes = frozenset().union(*(each.attributes for each in outlines))
    held = _attributes([value for _, value in others], attributes)
    found = [(name, value) for name, value, holder in held if not isinstance(holder, BlockData)]
    found += others if any(each.needs_namespace for each in outlines) else []
    return [(name, value) for name, value in found if isinstance(value, ComponentBase)]


def _attributes(holders: list[Any], names: frozenset[str]) -> Iterator[tuple[str, Any, Any]]:
    seen = set()
    for holder in holders:
        if id(holder) not in seen and _holds_data(holder):
            seen.add(id(holder))
            for name in sorted(names.intersection(vars(holder))):
                holders.append(vars(holder)[name])
                yield name, holders[-1], holder


def _holds_data(value: Any) -> bool:
    if isinstance(value, BlockData):
        return True
    if isinstance(value, ModuleType | type):
        return not is_from_library(value)
    is_open = type(value).__name__ == "SimpleNamespace" or not is_from_library(type(value))
    return is_open and not isinstance(value, ComponentBase) and hasattr(value, "__dict__")


def _digest(value: Any, most: int) -> Any:
    """Something that changes with the first `most` entries, or with a sample of an array's."""
    kind = type(value)
    if kind.__name__ in ("ndarray", "Series", "DataFrame") and is_from_library(kind):
        array = value.__array__()
        step = -(-array.size // (most * _ARRAY_SPEED or 1)) or 1
        sample = array.ravel("K")[::step] if array.flags.forc else array.flat[::step]
        if array.dtype.hasobject:
            return _digest(sample.tolist(), most)
        return array.shape, zlib.crc32(sample.tobytes())
    if isinstance(value, set | frozenset):
        return len(value), hash(frozenset(islice(value, most)))
    if isinstance(value, dict):
        size = None if isinstance(value, defaultdict) else len(value)
        return size, *(_digest(list(islice(each, most)), most) for each in (value, value.values()))
    if isinstance(value, list | tuple):
        entries = list(value[:most])
        try:
            return len(value), zlib.crc32(marshal.dumps(entries, 2))
        except ValueError:  # they are not all plain data
            return len(value), [_digest(each, most) for each in entries]
    return repr(value) if isinstance(value, int | float | str | range) else None
