"""Starts a master where the last solve's ended, and takes advice from it for the next."""

from typing import TYPE_CHECKING

import numpy as np

from ...problem.arrays import Ints
from ...subsolvers.basis import KeepsBasis
from ..memory import UNKNOWN, Advice, Advises, Basis, Memory, labels_of, places_in

if TYPE_CHECKING:
    from .master import Master

_REMEMBERED_PER_VARIABLE = 4


def is_resumed(master: "Master") -> bool:
    """Whether the last solve ended in a master like this one."""
    memory = master.task.memory
    return memory is not None and memory.advice.separators == _kinds(master)


def restore_basis(master: "Master") -> None:
    """For a master that is resumed, and has got its first cuts."""
    memory = master.task.memory
    assert memory is not None
    if (basis := memory.advice.basis) and isinstance(master.subsolver, KeepsBasis):
        rows, columns = _rows(master, memory), _columns(master, memory)
        master.subsolver.start_from_basis(
            basis.statuses, _moves(basis.rows, rows), _moves(basis.columns, columns)
        )


def advice_from(memory: Memory, is_solved: bool) -> Advice:
    """What the solve that has just ended leaves. If it made no claim, that is what it was given."""
    master: Master | None = memory.trail.master
    if master is None or master.task.memory is None:
        return memory.advice
    own = master.task.memory
    rows = _rows(master, own)
    statuses = master.subsolver.basis() if isinstance(master.subsolver, KeepsBasis) else None
    basis = None if statuses is None else Basis(statuses, rows, _columns(master, own))
    # The cuts that were tight most lately stay, so that a long study does not gather all rows.
    most = _REMEMBERED_PER_VARIABLE * master.task.problem.columns
    cuts = rows[len(master.kept) :][master.held.by_recent_use()[:most]]
    # A form that gave way for want of an optimum, or from an old start, gets another chance.
    given, (*gave_way, form) = memory.advice, memory.trail.forms
    hopeless = given.hopeless | (set(gave_way) - {given.form} if is_solved else set())
    advice = Advice(form, hopeless, _kinds(master), np.unique(cuts[cuts >= 0] // 3), basis)
    for separator in master.separators:
        advice = separator.advise(advice) if isinstance(separator, Advises) else advice
    return advice


def _kinds(master: "Master") -> tuple[type, ...]:
    return tuple(map(type, master.separators))


def _rows(master: "Master", memory: Memory) -> Ints:
    """The label of each row of the subsolver. Only a cut that is one row of the problem has one."""
    kept = labels_of(master.kept, memory.rows)
    weights = master.held.cuts.weights
    is_single = np.diff(weights.indptr) == 1
    firsts = weights.indptr[:-1][is_single]
    numbers = labels_of(weights.indices[firsts], memory.rows)
    cuts = np.full(len(is_single), UNKNOWN)
    cuts[is_single] = np.where(numbers < 0, UNKNOWN, 3 * numbers + 1 + (weights.data[firsts] < 0))
    return np.append(np.where(kept < 0, kept, 3 * kept), cuts)


def _columns(master: "Master", memory: Memory) -> Ints:
    return labels_of(np.arange(master.problem.columns), memory.columns)


def _moves(old: Ints, new: Ints) -> Ints | None:
    """The old place of each of the new, or None if nothing has moved."""
    return None if np.array_equal(old, new) else places_in(old, new)
