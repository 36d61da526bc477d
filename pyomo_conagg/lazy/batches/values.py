"""Data that differs from row to row of a batch. What is the same for all rows is held as it is.

Arrays have an axis for each axis of the batch, of length 1 where they do not vary along it.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.param import IndexedParam
from pyomo.core.base.var import IndexedVar

from ...problem.arrays import Ints

_WHOLE = (int, np.int64)
_EXACT = (int, float, np.int64, np.float64)  # numpy's arithmetic on these is Python's
_COMPARISONS = (operator.lt, operator.le, operator.eq, operator.ne, operator.ge, operator.gt)
_ARITHMETIC = (operator.add, operator.sub, operator.mul, operator.truediv)
_REMAINDERS = (operator.floordiv, operator.mod)
_COMPONENTS = (IndexedVar, IndexedParam, IndexedExpression)
_LARGEST = 2**53  # up to here an integer converts to a float exactly


class CannotBatch(Exception):
    """Its argument says what the rule's present line does, and how to write it instead."""


class Split(Exception):
    """The rule must be called again, on the rows with each label apart."""

    def __init__(self, labels: Any) -> None:
        self.labels = labels


class PerRow:
    """What differs from row to row."""


class Numbers(PerRow):
    """`kind` is the type that the rule would have met, such as `int` or `np.float32`.

    A sum such as `a[i] + b[j]` is kept as its small `addends` until its `array` is needed.
    """

    def __init__(self, kind: type, *addends: Any) -> None:
        self.kind, self.addends = kind, addends

    @cached_property
    def array(self) -> Any:
        return self.addends[0] if len(self.addends) == 1 else np.add(*self.addends)


@dataclass(eq=False)
class Objects(PerRow):
    """Each row has `table[code]`. None is never among them, so that `is None` cannot go wrong."""

    table: list[Any]
    codes: Ints
    kinds: set[type]


@dataclass(eq=False)
class Slices(PerRow):
    """Parts of a numpy table, such as `a[i]`, which are most often indexed further."""

    source: Any
    index: tuple[Any, ...]

    def __len__(self) -> int:
        return int(self.source.shape[len(self.index)])


def gathered(table: list[Any], codes: Ints) -> Any:
    """`table[codes]`, as numbers if it can be."""
    if len(table) == 1:
        return table[0]
    kinds = set(map(type, table))
    if type(None) in kinds:
        require_alike(np.array([each is None for each in table])[codes])
        return None
    if len(kinds) == 1:
        (kind,) = kinds
        if kind in (int, float, bool) or issubclass(kind, np.integer | np.floating | np.bool_):
            array = np.array(table)
            if kind is not int or array.dtype == np.int64:
                return Numbers(kind, array[codes])
    return Objects(table, codes, kinds)


def require_alike(labels: Any) -> None:
    if (labels != labels.flat[0]).any():
        raise Split(labels)


def common(value: Any) -> Any:
    """The real value. The batch is split until all its rows have the same."""
    if isinstance(value, Numbers):
        require_alike(value.array)
        return value.kind(value.array.flat[0])
    if isinstance(value, Objects):
        require_alike(value.codes)
        return value.table[value.codes.flat[0]]
    return common(each(lambda real: real, value)) if isinstance(value, PerRow) else value


def truth(value: Any) -> bool:
    if isinstance(value, Numbers):
        return bool(common(Numbers(bool, value.array.astype(bool, copy=False))))
    return truth(each(bool, value)) if isinstance(value, PerRow) else bool(value)


def each(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function without side effects on the real values, once for each combination.

    Tuples, lists and slices among the arguments may hold data that differs from row to row.
    """
    varying = [_array(value) for value in _varying(arguments)]
    if not varying:
        return function(*arguments)
    shape = np.broadcast_shapes(*(array.shape for array in varying))
    examples, codes = _distinct(varying, shape)

    def column(value: Any) -> Iterable[Any]:
        if isinstance(value, Numbers | Objects):
            taken = np.broadcast_to(_array(value), shape).ravel()[examples]
            if isinstance(value, Objects):
                return map(value.table.__getitem__, taken.tolist())
            return taken.tolist() if value.kind in (int, float, bool) else list(taken)
        if isinstance(value, Slices):
            return map(value.source.__getitem__, column(value.index))
        if not varies(value):
            return repeat(value)
        if type(value) is slice:
            return map(slice, *map(column, (value.start, value.stop, value.step)))
        tuples = zip(*map(column, value), strict=False)
        return tuples if type(value) is tuple else map(list, tuples)

    return gathered(list(map(function, *map(column, arguments))), codes)


class Local(list[Any]):
    """A list that the rule made. Only such a list can hold data that differs from row to row."""


def varies(value: Any) -> bool:
    """Whether it differs from row to row, or holds something that does."""
    if type(value) is slice:
        return varies((value.start, value.stop, value.step))
    if type(value) is tuple or type(value) is Local:
        return any(map(varies, value))
    return isinstance(value, PerRow)


def _varying(values: Iterable[Any]) -> Iterator[Numbers | Objects]:
    for value in values:
        if isinstance(value, Numbers | Objects):
            yield value
        elif isinstance(value, Slices):
            yield from _varying(value.index)
        elif isinstance(value, PerRow):
            raise CannotBatch(
                "needs more of an expression than sums, multiples and one comparison. "
                "Only linear rows are batched"
            )
        elif type(value) is slice:
            yield from _varying((value.start, value.stop, value.step))
        elif type(value) is tuple or type(value) is Local:
            yield from _varying(value)


def _array(value: Numbers | Objects) -> Any:
    return value.array if isinstance(value, Numbers) else value.codes


def _distinct(arrays: list[Any], shape: tuple[int, ...]) -> tuple[Any, Ints]:
    """One row with each combination of these values, and for each row which of those it has."""
    size = math.prod(shape)
    if all(array.dtype.kind in "ib" for array in arrays):
        ends = [(int(array.min()), int(array.max())) for array in arrays]
        spans = [most - least + 1 for least, most in ends]
        if math.prod(spans) <= 8 * size:
            keys: Any = 0
            for array, (least, _), span in zip(arrays, ends, spans, strict=True):
                keys = keys * span + (array.astype(np.int64, copy=False) - least)
            example = np.full(math.prod(spans), -1)
            example[keys.ravel()] = np.arange(size)
            occurs = example >= 0
            return example[occurs], (np.cumsum(occurs) - 1)[keys]
    return slice(None), np.arange(size).reshape(shape)


def calculated(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """An operator on data. numpy takes the cases in which it is sure to agree with Python."""
    kinds = [value.kind if isinstance(value, Numbers) else type(value) for value in (left, right)]
    if not (kinds[0] in _EXACT and kinds[1] in _EXACT):
        return each(operation, left, right)
    if operation is operator.pow and type(right) is int and right == 2:
        return calculated(operator.mul, left, left)
    first, second = (
        value.array if isinstance(value, Numbers) else value for value in (left, right)
    )
    pairs = zip((first, second), kinds, strict=True)
    sizes = [_largest(value) for value, kind in pairs if kind in _WHOLE]
    overflows = (math.prod if operation is operator.mul else sum)(sizes) > _LARGEST
    is_known = operation in _ARITHMETIC + _COMPARISONS or (operation in _REMAINDERS and sizes[1:])
    if overflows or not is_known:
        return each(operation, left, right)
    kind = type(operation(kinds[0](1), kinds[1](1)))
    if operation in (operator.add, operator.sub) and not sizes and _are_across(first, second):
        return Numbers(kind, first, second if operation is operator.add else -second)
    return Numbers(kind, operation(first, second))


def _largest(whole: Any) -> int:
    return max(-int(np.min(whole)), int(np.max(whole)), 1)


def _are_across(first: Any, second: Any) -> bool:
    return np.broadcast(first, second).size > max(np.size(first), np.size(second))


def extreme(choose: Callable[..., Any], values: list[Any]) -> Any:
    """Python's `min` or `max`, which keep the first of equal values."""
    kinds = {value.kind if isinstance(value, Numbers) else type(value) for value in values}
    if len(kinds) > 1 or not kinds <= {*_EXACT} or not any(isinstance(v, Numbers) for v in values):
        return each(choose, tuple(values))
    best, *others = (value.array if isinstance(value, Numbers) else value for value in values)
    for other in others:
        best = np.where(other < best if choose is min else other > best, other, best)
    return Numbers(kinds.pop(), best)


def item(container: Any, key: Any) -> Any:
    """`container[key]`."""
    if isinstance(container, Slices):
        source, index = container.source, container.index
    else:
        source, index = container, ()
    keys = (*index, *key) if type(key) is tuple else (*index, key)
    is_table = type(source) in (np.ndarray, np.memmap) and source.dtype.kind in "biuf"
    if is_table and all(map(_is_whole, keys)) and any(isinstance(k, Numbers) for k in keys):
        if len(keys) < source.ndim:
            return Slices(source, keys)
        return Numbers(source.dtype.type, np.asarray(source[tuple(map(_indices, keys))]))
    if is_table and type(key) is tuple and key and type(key[-1]) is slice:
        is_whole_axis = all(end is None for end in (key[-1].start, key[-1].stop, key[-1].step))
        if is_whole_axis and 1 < len(keys) <= source.ndim and all(map(_is_whole, keys[:-1])):
            return item(container, key[:-1])
    if type(source) in _COMPONENTS and type(source._data) is dict:
        with suppress(KeyError, TypeError):  # a default, a slice or a fault is left to Pyomo
            return each(source._data.__getitem__, key)
    return each(operator.getitem, container, key)


def _is_whole(key: Any) -> bool:
    kind = key.kind if isinstance(key, Numbers) else type(key)
    return kind is int or issubclass(kind, np.integer)


def _indices(key: Any) -> Any:
    return key.array if isinstance(key, Numbers) else key


def elements(value: Any) -> Iterator[Any]:
    """The first element of each row's value, then the second, and so on."""
    if isinstance(value, Slices):
        return (item(value, place) for place in range(len(value)))
    if isinstance(value, Iterator) or (
        isinstance(value, Objects) and any(issubclass(kind, Iterator) for kind in value.kinds)
    ):
        raise CannotBatch("uses up an iterator that all rows share. Make a list of it first")
    if not isinstance(value, PerRow):
        return iter(value)
    if not isinstance(value, Objects):
        raise TypeError("a number or an expression is not iterable")
    listed = [list(members) for members in value.table]
    require_alike(np.array(list(map(len, listed)))[value.codes])
    return (gathered(list(column), value.codes) for column in zip(*listed, strict=True))
