"""What a function takes from outside itself, and copies of it that take something else."""

import builtins
import sys
from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core.base.indexed_component import rule_wrapper
from pyomo.core.pyomoobject import PyomoObject

from .bytecode import outline

_LIBRARIES = {"pyomo", "numpy", "scipy", "pandas", *sys.stdlib_module_names}


def is_from_library(value: Any) -> bool:
    """Whether a module, a function or a class is Python's own, or of the libraries we know."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return isinstance(name, str) and name.partition(".")[0] in _LIBRARIES


def is_users(value: Any) -> bool:
    """Whether this is a Python function that we look into."""
    return type(value) is FunctionType and not is_from_library(value)


def wrapped_rule(value: Any) -> tuple[Any, Any] | None:
    """For what `simple_constraint_rule` makes: the user's rule, and what maps its result."""
    if type(value) is not FunctionType or value.__name__ != "wrapper_function":
        return None
    rule, mapping = (value.__globals__.get(name) for name in ("rule", "wrapping_fcn"))
    is_simple = getattr(mapping, "__name__", "") == "rule_result_substituter_impl"
    return (rule, mapping) if is_simple else None


def captured(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The globals, enclosing variables and default arguments of a function, with their names."""
    code = function.__code__
    for name in outline(code).globals:
        if name in function.__globals__:
            yield name, function.__globals__[name]
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        if _is_filled(cell):
            yield name, cell.cell_contents
    parameters = code.co_varnames[: code.co_argcount]
    yield from zip(reversed(parameters), reversed(function.__defaults__ or ()), strict=False)
    yield from (function.__kwdefaults__ or {}).items()


def reached(rule: Any) -> tuple[list[FunctionType], list[tuple[str, Any]]]:
    """The user's functions that a rule leads to by name, and all else that they capture."""
    functions: list[FunctionType] = []
    others, pending = [], [("rule", rule)]
    for name, value in pending:
        if type(value) is MethodType:
            pending += [(name, value.__func__), ("self", value.__self__)]
        elif type(value) is partial:
            pending += [(name, each) for each in (value.func, *value.args)]
            pending += value.keywords.items()
        elif wrapped := wrapped_rule(value):
            pending.append((name, wrapped[0]))
        elif not is_users(value):
            others.append((name, value))
        elif value not in functions:
            functions.append(value)
            pending += captured(value)
    return functions, others


def rebound(
    function: FunctionType,
    convert: Callable[[Any], Any],
    own_builtins: dict[str, Any] = vars(builtins),  # noqa: B008 - the live dictionary is meant
    copies: dict[int, Any] | None = None,
) -> FunctionType:
    """A copy of a function that captures `convert(value)` in place of each value.

    It is entered in `copies` before anything is converted, as a function may capture itself.
    """
    code, outer = function.__code__, function.__globals__
    inner: dict[str, Any] = {
        name: outer[name] for name in ("__name__", "__package__") if name in outer
    }
    inner["__builtins__"] = own_builtins
    cells = tuple(CellType() for _ in code.co_freevars)
    copy = FunctionType(code, inner, function.__name__, None, cells)
    copy.__dict__ = function.__dict__
    if copies is not None:
        copies[id(function)] = copy
    inner.update((name, convert(outer[name])) for name in outline(code).globals if name in outer)
    for cell, old in zip(cells, function.__closure__ or (), strict=True):
        if _is_filled(old):
            cell.cell_contents = convert(old.cell_contents)
    copy.__defaults__ = tuple(map(convert, function.__defaults__ or ()))
    copy.__kwdefaults__ = {k: convert(v) for k, v in (function.__kwdefaults__ or {}).items()}
    return copy


def frozen(rule: Any, convert: Callable[[Any], Any] = lambda value: value) -> Any:
    """The rule with each name bound to what it means now, as a loop variable will soon not be."""
    if any(outline(each.__code__).needs_namespace for each in reached(rule)[0]):
        return rule
    copies: dict[int, Any] = {}

    def freeze(value: Any) -> Any:
        if type(value) is MethodType:
            return MethodType(freeze(value.__func__), convert(value.__self__))
        if type(value) is partial:
            keywords = {name: freeze(each) for name, each in value.keywords.items()}
            return partial(freeze(value.func), *map(freeze, value.args), **keywords)
        if wrapped := wrapped_rule(value):
            return rule_wrapper(freeze(wrapped[0]), wrapped[1])
        if is_users(value):
            return copies.get(id(value)) or rebound(value, freeze, copies=copies)
        return convert(value)

    return freeze(rule)


def can_move(rule: Any) -> bool:
    """Whether we see every way from a rule to its model, so that a clone can have the rule."""
    functions, others = reached(rule)
    outlines = [outline(each.__code__) for each in functions]
    if any(each.writes or each.needs_namespace for each in outlines):
        return False
    return all(_holds_components(value) is not None for _, value in others)


def moved(value: Any, memo: dict[Any, Any]) -> Any:
    """What a clone's rule captures in place of this. Mere data is shared."""
    return deepcopy(value, memo) if _holds_components(value) else value


def _is_filled(cell: CellType) -> bool:
    """Comparing with an empty cell does not look at the contents."""
    return cell != CellType()


def _is_public_in_library(value: Any) -> bool:
    """What a library has made on request, such as a wrapper, may hold anything."""
    if not is_from_library(value):
        return type(value).__module__ == "numpy" and hasattr(value, "dtype")  # a scalar
    module = sys.modules.get(getattr(value, "__module__", ""))
    return type(value) is ModuleType or getattr(module, getattr(value, "__name__", ""), 0) is value


def _holds_components(value: Any) -> bool | None:
    """None if there is no telling."""
    kind = type(value)
    if kind in native_types or kind is range:
        return False
    if isinstance(value, PyomoObject):
        return True
    if isinstance(value, dict):
        members = [*value, *value.values()]
    elif isinstance(value, list | tuple | set | frozenset):
        members = list(value)
    elif kind.__name__ in ("ndarray", "Series", "DataFrame") and is_from_library(kind):
        array = value.__array__()
        members = array.ravel().tolist() if array.dtype.hasobject else []
    elif _is_public_in_library(value):
        return False
    else:
        return None
    if native_types.issuperset(map(type, members)):
        return False
    answers = set(map(_holds_components, members))
    return None if None in answers else True in answers
