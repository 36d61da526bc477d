"""What the rule sees in place of its data, and the functions that it calls."""

import builtins
import functools
import operator
from collections.abc import Callable, Iterator
from types import FunctionType, MethodType
from typing import Any, NoReturn

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import NumericValue

from ..bytecode import Obstacle, outline
from ..captured import is_users, rebound, wrapped_rule
from . import linear, values
from .purity import is_pure
from .values import CannotBatch, Local, Numbers, Objects, PerRow, Slices, common, each

_PLAIN = (int, float, str, bool, type(None), np.number, np.bool_)
_SIDE_EFFECT = "changes an object that all rows share. Do that before the constraint"


class Obstructed(Exception):
    """A function has something in it that stand-ins cannot follow."""

    def __init__(self, obstacle: Obstacle) -> None:
        self.obstacle = obstacle


class StandIn:
    """It has only special methods, so that each attribute is that of the real values."""

    __slots__ = ("__inside__",)
    __array_ufunc__ = None  # numpy's scalars then leave their operators to us

    def __init__(self, inside: Any) -> None:
        object.__setattr__(self, "__inside__", inside)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return shown(each(getattr, self.__inside__, name))

    def __getitem__(self, key: Any) -> Any:
        return shown(values.item(self.__inside__, inside(key)))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return _call(self.__inside__, arguments, keywords)

    def __iter__(self) -> Iterator[Any]:
        return map(shown, values.elements(self.__inside__))

    def __reversed__(self) -> Iterator[Any]:
        return reversed(list(self))

    def __contains__(self, member: Any) -> bool:
        if isinstance(self.__inside__, Iterator):
            raise CannotBatch(_SIDE_EFFECT)
        return values.truth(each(operator.contains, self.__inside__, inside(member)))

    def __bool__(self) -> bool:
        return values.truth(self.__inside__)

    def __neg__(self) -> Any:
        return shown(linear.negated(self.__inside__))

    def __matmul__(self, other: Any) -> Any:
        return _dot(operator.matmul, self, other)

    def __format__(self, specification: str) -> str:
        return str(common(each(format, self.__inside__, specification)))

    def __setattr__(self, *arguments: Any) -> NoReturn:
        raise CannotBatch(_SIDE_EFFECT)

    __setitem__ = __delitem__ = __delattr__ = __setattr__


def _binary(operation: Callable[[Any, Any], Any], *, is_reflected: bool = False) -> Any:
    def method(self: StandIn, other: Any) -> Any:
        pair = self.__inside__, inside(other)
        return shown(linear.operated(operation, *(pair[::-1] if is_reflected else pair)))

    return method


def _in_place(operation: Callable[[Any, Any], Any], name: str) -> Any:
    """`total += term` is a sum, unless it would change a shared list or a named Expression."""

    def method(self: StandIn, other: Any) -> Any:
        held = self.__inside__
        for real in held.table if isinstance(held, Objects) else [held]:
            is_named = isinstance(real, NumericValue) and real.is_named_expression_type()
            is_mutable = not isinstance(real, NumericValue) and hasattr(type(real), name)
            if is_named or is_mutable or isinstance(real, Slices):
                raise CannotBatch(_SIDE_EFFECT)
        return operation(self, other)

    return method


def _unary(operation: Callable[[Any], Any]) -> Any:
    return lambda self: shown(each(operation, self.__inside__))


def _conversion(operation: Callable[[Any], Any]) -> Any:
    """Python insists on a real result from these."""
    return lambda self: common(each(operation, self.__inside__))


for _name in "add sub mul truediv floordiv mod pow and or xor lshift rshift".split():  # noqa: SIM905
    _operation = getattr(operator, f"__{_name}__")
    setattr(StandIn, f"__{_name}__", _binary(_operation))
    setattr(StandIn, f"__r{_name}__", _binary(_operation, is_reflected=True))
    setattr(StandIn, f"__i{_name}__", _in_place(_operation, f"__i{_name}__"))
for _operation in (operator.lt, operator.le, operator.eq, operator.ne, operator.ge, operator.gt):
    setattr(StandIn, f"__{_operation.__name__}__", _binary(_operation))
for _operation in (operator.pos, operator.abs, operator.invert):
    setattr(StandIn, f"__{_operation.__name__}__", _unary(_operation))
for _operation in (operator.index, int, float, str, repr, hash, len):
    setattr(StandIn, f"__{_operation.__name__}__", _conversion(_operation))


def shown(value: Any) -> Any:
    """What the rule gets for a value. A plain one is safe as it is: it cannot be changed, and it
    leaves any operation with a stand-in to the stand-in."""
    if isinstance(value, _PLAIN) and (type(value) in _PLAIN or isinstance(value, np.generic)):
        return value
    if callable(value) and (id(value) in _TRANSPARENT or _is_of_itertools(value)):
        return value
    return StandIn(value)


def inside(seen: Any) -> Any:
    """The value of something that the rule has."""
    kind = type(seen)
    if kind is StandIn:
        return seen.__inside__
    if isinstance(seen, _PLAIN) or seen is Ellipsis or isinstance(seen, type):
        return seen
    if kind is tuple:
        return tuple(map(inside, seen))
    if kind is slice:
        return slice(inside(seen.start), inside(seen.stop), inside(seen.step))
    if kind is list or isinstance(seen, Iterator):
        members = Local(map(inside, seen))
        return members if values.varies(members) else list(members)
    if kind in (set, frozenset):  # hashing has made sure that all rows have the same members
        return kind(common(inside(member)) for member in seen)
    raise CannotBatch(
        f"passes on a {kind.__name__} that it made itself. Make that before the constraint"
    )


def _call(function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    if is_users(function):
        return _followed(function)(*arguments, **keywords)
    if type(function) is MethodType and is_users(function.__func__):
        return _call(function.__func__, (shown(function.__self__), *arguments), keywords)
    if type(function) is functools.partial:
        given = {name: shown(value) for name, value in function.keywords.items()}
        return shown(function.func)(*map(shown, function.args), *arguments, **given | keywords)
    if wrapped := wrapped_rule(function):
        result = shown(wrapped[0])(*arguments, **keywords)
        is_plain = isinstance(held := inside(result), (Numbers, *_PLAIN))
        return shown(wrapped[1](lambda: common(held))) if is_plain else result
    if id(function) in _OWN_VERSIONS:
        return _OWN_VERSIONS[id(function)](*arguments, **keywords)
    return _call_on_values(function, arguments, keywords)


def _followed(function: FunctionType) -> FunctionType:
    if obstacle := outline(function.__code__).obstacle:
        raise Obstructed(obstacle)
    return rebound(function, shown, BUILTINS)


def _call_on_values(function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    for real in function.table if isinstance(function, Objects) else [function]:
        if type(real) is not type and is_users(getattr(real, "__func__", real)):
            return _call(common(function), arguments, keywords)
        if not is_pure(real) or "out" in keywords:
            name = getattr(real, "__name__", type(real).__name__)
            raise CannotBatch(
                f"calls {name}(), which is not known to give the same each time and to change "
                "nothing. Put its results in a table before the constraint"
            )
    given = [inside(argument) for argument in (*arguments, *keywords.values())]
    if isinstance(function, np.ufunc) and not keywords:
        if len(given) > function.nin:
            raise CannotBatch(_SIDE_EFFECT)
        if function.nout == 1 and all(_is_double(argument) for argument in given):
            result = function(*map(linear.floats, given))
            return shown(Numbers(result.dtype.type, result) if result.ndim else result)

    def call(real: Any, *reals: Any) -> Any:
        named = dict(zip(keywords, reals[len(arguments) :], strict=True))
        return real(*reals[: len(arguments)], **named)

    result = each(call if keywords else operator.call, function, *given)
    if isinstance(result, Objects) and any(issubclass(kind, Iterator) for kind in result.kinds):
        return shown(each(list, result))
    return map(shown, result) if isinstance(result, Iterator) else shown(result)


def _is_double(value: Any) -> bool:
    return (value.kind if isinstance(value, Numbers) else type(value)) in (float, np.float64)


def _extreme(choose: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    if keywords:
        return choose(*arguments, **keywords)
    candidates = arguments if len(arguments) > 1 else arguments[0]
    return shown(values.extreme(choose, [inside(each) for each in candidates]))


def _dot(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """A row of a table times a vector of variables is a sum like any other."""
    first, second = inside(left), inside(right)
    row, vector = (first, second) if isinstance(first, Slices) else (second, first)
    is_row = isinstance(row, Slices) and row.source.ndim == len(row.index) + 1
    if is_row and not isinstance(vector, PerRow | Local):
        members = np.asarray(vector)
        if members.dtype.hasobject and members.shape == (len(row),):
            return sum(map(operator.mul, shown(row), map(shown, members)))
    return shown(each(operation, first, second))


def _numpy_sum(*arguments: Any, **keywords: Any) -> Any:
    """Of a list of expressions it is Python's sum. Of data it may round otherwise."""
    terms = arguments[0] if len(arguments) == 1 and not keywords else None
    if type(terms) is list and any(isinstance(inside(term), linear.Linear) for term in terms):
        return sum(terms)
    return _call_on_values(np.sum, arguments, keywords)


def _inequality(lower: Any = None, body: Any = None, upper: Any = None, strict: Any = False) -> Any:
    sides = [inside(side) for side in (lower, body, upper)]
    if strict or body is None or not values.varies(tuple(sides)):
        return shown(each(pyo.inequality, *sides, inside(strict)))
    return shown(linear.ranged(*sides))


def _is_of_itertools(function: Any) -> bool:
    return isinstance(function, type) and function.__module__ == "itertools"


# These do nothing with their arguments but what a stand-in can intercept.
_TRANSPARENT = {
    *map(id, (sum, any, all, zip, enumerate, reversed, sorted, map, filter, iter, next)),
    *map(id, (list, tuple, dict, set, frozenset, slice, functools.reduce)),
}
_OWN_VERSIONS: dict[int, Callable[..., Any]] = {
    id(min): functools.partial(_extreme, min),
    id(max): functools.partial(_extreme, max),
    id(np.dot): functools.partial(_dot, np.dot),
    id(np.sum): _numpy_sum,
    id(pyo.quicksum): lambda args, start=0, linear=None: sum(args, start),
    id(pyo.inequality): _inequality,
}
BUILTINS = {name: shown(value) for name, value in vars(builtins).items()}
