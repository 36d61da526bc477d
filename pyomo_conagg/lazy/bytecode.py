"""What a function's bytecode shows of it. The source is not needed, so a prompt will do."""

import dis
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from types import CodeType

_WRITING_STEPS = {"STORE_SUBSCR", "DELETE_SUBSCR", "STORE_SLICE", "STORE_ATTR", "DELETE_ATTR"}
_WRITING_METHODS = {
    *("append", "appendleft", "extend", "insert", "pop", "popleft", "popitem", "remove", "clear"),
    *("add", "discard", "update", "setdefault", "sort", "reverse", "fill"),
}
_NAMESPACE_READERS = {"eval", "exec", "globals"}
_STATE_READERS = {
    **dict.fromkeys(("lb", "ub", "bounds", "has_lb", "has_ub"), "bounds"),
    **dict.fromkeys(("fixed", "is_fixed"), "fixed"),
    "value": "value",
}

_EXCEPT = "catches exceptions, which a batch raises for all its rows. Test with `if` and `in`"
_MATCH = "uses `match`. Write it with `if` and `==`"
_ASSIGNS = "assigns to a variable outside the rule. Compute that before the constraint"
_UNFOLLOWED_STEPS = {
    "PUSH_EXC_INFO": _EXCEPT,
    "MATCH_CLASS": _MATCH,
    "MATCH_SEQUENCE": _MATCH,
    "MATCH_MAPPING": _MATCH,
    "IMPORT_NAME": "imports a module. Import it before the rule",
    "LOAD_BUILD_CLASS": "defines a class. Define it before the rule",
}


@dataclass(frozen=True)
class Obstacle:
    """Something that stand-ins cannot follow. `advice` goes on from 'line 7 of model.py'."""

    file: str
    line: int
    advice: str


@dataclass(frozen=True)
class Outline:
    """Of a function, with the functions and comprehensions inside it."""

    globals: tuple[str, ...]
    attributes: frozenset[str]
    evaluated: frozenset[tuple[str, str]]  # ("p", "value") for value(m.p[i]), and the like
    writes: bool  # whether it may change an object
    needs_namespace: bool  # whether it would act differently with copies of its outer variables
    obstacle: Obstacle | None


@lru_cache(maxsize=1024)
def outline(code: CodeType) -> Outline:
    steps = list(_instructions(code))
    names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    attributes = {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}
    writes = any(step.opname in _WRITING_STEPS for step in steps)
    assigns = any(_assigns_outside(step, code) for step in steps)
    return Outline(
        tuple(dict.fromkeys(names)),
        frozenset(attributes),
        frozenset(_evaluated(steps)),
        writes or not attributes.isdisjoint(_WRITING_METHODS),
        assigns or not _NAMESPACE_READERS.isdisjoint(names),
        next(_obstacles(steps, code), None),
    )


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _assigns_outside(step: dis.Instruction, code: CodeType) -> bool:
    if step.opname in ("STORE_DEREF", "DELETE_DEREF"):
        return step.argval in code.co_freevars
    return step.opname in ("STORE_GLOBAL", "DELETE_GLOBAL")


def _obstacles(steps: list[dis.Instruction], code: CodeType) -> Iterator[Obstacle]:
    for at, step in enumerate(steps):
        advice = _UNFOLLOWED_STEPS.get(step.opname)
        if _assigns_outside(step, code):
            advice = _ASSIGNS
        elif step.opname == "IS_OP" and not _is_only_none(steps, at - 1):
            advice = "compares with `is`. Compare indices with `==`"
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval.startswith("__"):
            advice = f"asks for `{step.argval}`. Use the operator or the function that it serves"
        if advice:
            lines = (each.positions.lineno for each in steps[at:] if each.positions)
            yield Obstacle(code.co_filename, next(filter(None, lines), code.co_firstlineno), advice)


def _is_only_none(steps: list[dis.Instruction], at: int) -> bool:
    """None is never inside a stand-in, so `is None` is safe."""
    is_none = steps[at].opname == "LOAD_CONST" and steps[at].argval is None
    return is_none and not steps[at + 1].is_jump_target


def _evaluated(steps: list[dis.Instruction]) -> Iterator[tuple[str, str]]:
    """Each name in such a spelling as value(m.p[i]) or m.x[i].ub, with what the innermost reads."""
    spans = [(step, span) for step in steps if (span := _span(step))]
    named = [(step.argval, span) for step, span in spans if isinstance(step.argval, str)]
    calls = [span for step, span in spans if step.opname == "CALL"]
    readers = []
    for word, (start, end) in named:
        if word in _STATE_READERS:
            end = min((last for first, last in calls if first == start and last > end), default=end)
            readers.append((start, end, _STATE_READERS[word]))
    # A call without arguments gives a component's value too, as in m.p() and m.p[i]().
    acting = [each for each in spans if each[0].opname not in ("PRECALL", "PUSH_NULL")]
    for (callee, _), (step, span) in pairwise(acting):
        if step.opname == "CALL" and not step.arg and isinstance(callee.argval, str):
            yield callee.argval, "value"
        elif step.opname == "CALL" and not step.arg and callee.opname.startswith("BINARY_"):
            readers.append((*span, "value"))
    for name, (first, last) in named:
        if around := [each for each in readers if each[0] <= first and last <= each[1]]:
            yield name, min(around, key=lambda each: each[1])[2]


def _span(step: dis.Instruction) -> tuple[tuple[int, int], tuple[int, int]] | None:
    """Where the instruction's source starts and ends, each as a line and a column."""
    line, last_line, column, last_column = step.positions or (None, None, None, None)
    if line is None or last_line is None or column is None or last_column is None:
        return None
    return (line, column), (last_line, last_column)
