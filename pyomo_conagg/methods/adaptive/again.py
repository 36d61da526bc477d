"""Starts a master where the last solve's ended, and takes advice from it for the next."""

from typing import TYPE_CHECKING

import numpy as np

from ... import tuning
from ..memory import Advice, Advises, Memory
from .bases import basis_of, labels

if TYPE_CHECKING:
    from .master import Master


def is_resumed(master: "Master") -> bool:
    """Whether the last solve ended in a master like this one."""
    memory = master.task.memory
    return memory is not None and memory.advice.separators == _kinds(master)


def advice_from(memory: Memory, is_solved: bool) -> Advice:
    """What the solve that has just ended leaves. If it made no claim, that is what it was given."""
    master: Master | None = memory.trail.master
    if master is None or master.task.memory is None:
        return memory.advice
    own = master.task.memory
    basis = basis_of(master, own)
    rows = basis.rows if basis else labels(master, own)[0]
    # The cuts that were tight most lately stay, so that a long study does not gather all rows.
    most = tuning.REMEMBERED_PER_VARIABLE * master.problem.columns
    cuts = rows[len(master.kept) :][master.held.by_recent_use()[:most]]
    # A form that gave way for want of an optimum, or from an old start, gets another chance.
    given, (*gave_way, form) = memory.advice, memory.trail.forms
    hopeless = given.hopeless | (set(gave_way) - {given.form} if is_solved else set())
    advice = Advice(form, hopeless, _kinds(master), np.unique(cuts[cuts >= 0] // 3), basis)
    for at, separator in enumerate(master.separators):
        if isinstance(separator, Advises):
            held = master.cuts_of(at, only_binding=False)
            advice = separator.advise(advice, held[np.arange(len(held))[-most:]])
    return advice


def _kinds(master: "Master") -> tuple[type, ...]:
    return tuple(map(type, master.separators))
