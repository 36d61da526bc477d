"""After a solve, checks the batched rows that its proof rests on against the plain rule."""

from scipy import sparse

from ..lazy.batches.tracer import Unbatchable
from ..lazy.constraint import LazyConstraint
from ..problem.arrays import Ints
from .agreement import agree, disagreement, plain_rows
from .model import Reading
from .rows import Columns, Rows
from .variables import fixed_values


def build_misread(reading: Reading, numbers: Ints) -> bool:
    """Build each constraint of which one of these rows was misread. True if there is any."""
    problem, fixed, columns, any_misread = reading.problem, reading.fixed, Columns(), False
    for start, part in reading.rows.from_rules():
        own = numbers[(numbers >= start) & (numbers < start + len(part))]
        if not len(own):
            continue
        if not columns:
            columns.numbers([*reading.variables, *fixed.variables])
        shift = problem.row_shift[own]
        read = Rows(
            sparse.hstack([problem.matrix[own], fixed.matrix[own]], format="csr"),
            problem.row_lower[own] + shift,
            problem.row_upper[own] + shift,
            shift - fixed.matrix[own] @ fixed_values(fixed.variables),
            {},
        )
        indices = list(map(part.grid.index, part.positions[own - start].tolist()))
        try:
            agrees = agree(plain_rows(part.rule, part.component, indices, columns), read, shift)
            if not agrees.all():
                raise disagreement(indices[agrees.argmin()])
        except Unbatchable as stop:
            any_misread = True
            if isinstance(part.component, LazyConstraint):
                part.component.slow_because = str(stop)
            for row in part.component.values():
                row.expr  # noqa: B018 - asking for it expands a template
    return any_misread
