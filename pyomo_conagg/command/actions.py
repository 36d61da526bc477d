"""What `conagg solve`, `explain` and `compare` do, and the exit code that each ends with."""

import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import OptionError
from ..plugin.compare import compare
from ..plugin.explain import explained
from ..plugin.options import gather
from ..plugin.pipeline import solving
from ..problem.solution import Status
from ..reporting.plots.canvas import require_format
from ..reporting.progress import Progress
from ..reporting.shown import Shown
from ..reporting.tables import printable
from .arguments import options_in
from .codes import Exit
from .matrix_file import read_matrix
from .python_file import read_python
from .solution_file import write_solution
from .source import Source
from .text import FileError, kind_of

_EXITS = {
    Status.OPTIMAL.value: Exit.DONE,
    Status.LOCALLY_OPTIMAL.value: Exit.DONE,
    Status.INFEASIBLE.value: Exit.INFEASIBLE,
    Status.LOCALLY_INFEASIBLE.value: Exit.INFEASIBLE,
    Status.UNBOUNDED.value: Exit.UNBOUNDED,
    Status.INTERRUPTED.value: Exit.INTERRUPTED,
}


def act(arguments: Namespace) -> tuple[Shown, Exit]:
    """Do what the command line asks, and write its files."""
    options = options_in(arguments) | {"tee": False if arguments.quiet else sys.stderr}
    streams = gather(options).streams()  # a bad flag should not wait for a long read
    _require_writable(arguments)
    with Progress(streams) as progress:
        progress.show(f"Loading {arguments.model.name}")
        source = _load(arguments.model, arguments.data, arguments.max_unpacked)
    for warning in source.warnings:
        _warn(f"{source.path}: {warning}")
    for option in ("complicating", "keep"):
        if names := getattr(arguments, option):
            is_all = option == "complicating" and names == ["all"]
            options[option] = "all" if is_all else source.select(names, f"--{option}")
    if arguments.shared:
        options["shared"] = source.select_variables(arguments.shared, "--shared")

    action = {"solve": _solve, "explain": _explain, "compare": _compare}[arguments.command]
    result, code = action(source, options, arguments)
    if arguments.csv:
        with _writing(arguments.csv):
            result.to_csv(arguments.csv)
    if arguments.plot:
        with _writing(arguments.plot):
            result.plot(arguments.plot)
    return result, code


def _solve(source: Source, options: dict[str, Any], arguments: Namespace) -> tuple[Shown, Exit]:
    with solving(source.model, gather(options)) as run:
        has_point = run.answer.solution.point is not None
        if has_point:
            run.answer.load_values()
        report = source.renamed(run.report())
    if arguments.solution:
        # Written even without a point, so that an earlier run's values are not taken for these.
        with _writing(arguments.solution):
            write_solution(arguments.solution, report, source.values() if has_point else [])
    return report, _EXITS.get(report.status, Exit.UNFINISHED)


def _explain(source: Source, options: dict[str, Any], _: Namespace) -> tuple[Shown, Exit]:
    def as_flag(option: str, decisions: list[Any], _: Any) -> str:
        return " ".join(f"--{option} {shlex.quote(each.name)}" for each in decisions)

    return explained(source.model, gather(options), as_flag), Exit.DONE


def _compare(source: Source, options: dict[str, Any], arguments: Namespace) -> tuple[Shown, Exit]:
    comparison = compare(source.model, arguments.methods, arguments.against, **options)
    if comparison.agrees is False:
        return comparison, Exit.ANSWERS_DIFFER
    return comparison, _EXITS.get(comparison.runs[0].status, Exit.UNFINISHED)


def _load(path: Path, data: list[Path], max_unpacked_mb: float) -> Source:
    kind = kind_of(path)
    if kind == ".py":
        return read_python(path, data, max_unpacked_mb)
    if kind in (".mps", ".qps", ".lp"):
        if data:
            raise FileError(data[0], f"would be ignored, because {path} holds its own data.")
        return read_matrix(path, max_unpacked_mb)
    if not os.path.isfile(path):
        raise FileError(path, "is a folder." if os.path.isdir(path) else "does not exist.")
    if kind == ".dat":
        raise FileError(path, "is a data file. Name the Python file of its model before it.")
    raise FileError(
        path, "is not a model file. Its name must end in .py, .mps or .lp, or in .gz too."
    )


def _require_writable(arguments: Namespace) -> None:
    """Find out before the solve what would lose its result afterwards."""
    if arguments.plot:
        require_format(arguments.plot)
    taken = {os.path.realpath(path) for path in (arguments.model, *arguments.data)}
    for path in filter(None, (arguments.plot, arguments.csv, getattr(arguments, "solution", None))):
        if os.path.realpath(path) in taken:
            raise OptionError(f"{path} is named twice, and would be overwritten.")
        taken.add(os.path.realpath(path))
        if os.path.isdir(path):
            raise FileError(path, "cannot be written: it is a folder.")
        if not os.path.isdir(path.parent):
            raise FileError(path, "cannot be written: its folder does not exist.")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(path, f"cannot be written: {error.strerror}.") from None


def _warn(words: str) -> None:
    print(f"conagg: warning: {printable(words)}", file=sys.stderr)
