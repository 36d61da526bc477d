"""The exit codes of the command. `docs/command-line.md` lists them."""

import enum


class Exit(enum.IntEnum):
    DONE = 0
    INTERNAL_ERROR = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    UNBOUNDED = 4
    UNFINISHED = 5
    ANSWERS_DIFFER = 6
    INTERRUPTED = 130
