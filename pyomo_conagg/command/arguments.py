"""The command's flags. Those that are options take their help from the options' declarations."""

import argparse
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

from ..errors import OptionError
from ..settings import METHODS, Settings
from ..version import __version__
from .text import MAX_UNPACKED_MB

_COMMANDS = {
    "solve": "Solve a model, and print the report.",
    "explain": "Say what a solve would do to a model's rows, without solving.",
    "compare": "Solve with conagg and with the full model, and say which was faster.",
}
_EXIT_CODES = (
    "exit codes: 0 optimal or done, 1 internal error, 2 bad file or flag, 3 infeasible, "
    "4 unbounded, 5 stopped short of the optimum, 6 compare's answers differ, 130 interrupted"
)


def literal(text: str) -> Any:
    """A number, True or False where the text spells one, and otherwise the text."""
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


# The options that have a flag of their own: how its value is read, and what the help calls it.
_SHAPING: dict[str, tuple[Callable[[str], Any], str]] = {
    "method": (str, "NAME"),
    "groups": (literal, "COUNT"),
}
_SOLVING: dict[str, tuple[Callable[[str], Any], str]] = {
    "time_limit": (float, "SECONDS"),
    "max_iter": (int, "COUNT"),
    "rel_gap": (float, "GAP"),
    "abs_gap": (float, "GAP"),
    "feasibility_tol": (float, "TOLERANCE"),
    "subsolver": (str, "NAME"),
    "threads": (int, "COUNT"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}. See '{self.prog} --help'.")


def parse(words: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="conagg",
        description="Solve models that have too many constraints, by aggregating them.",
        epilog=_EXIT_CODES,
    )
    parser.add_argument("--version", action="version", version=f"conagg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    for name, purpose in _COMMANDS.items():
        # An abbreviation would stop working when a later flag begins the same way.
        command = commands.add_parser(
            name, help=purpose, description=purpose, epilog=_EXIT_CODES, allow_abbrev=False
        )
        _add_files(command, name)
        _add_options(command.add_argument_group("solver options"), name)
    arguments, rest = parser.parse_known_args(words or ["--help"])
    # argparse leaves over the data files that follow a flag.
    for word in rest:
        if word.startswith("-"):
            commands.choices[arguments.command].error(f"unknown flag {word}")
    arguments.data += map(Path, rest)
    return arguments


def options_in(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options of `solve`, apart from those that name parts of the model."""
    names = (*_SHAPING, *_SOLVING, "assume_convex")
    given = {name: getattr(arguments, name, None) for name in names}
    for_subsolver = dict(getattr(arguments, "subsolver_option", ())) or None
    return {"options": dict(arguments.option), "subsolver_options": for_subsolver, **given}


def _add_files(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument
    add("model", type=Path, help="A .py, .mps or .lp file, which may be gzipped.")
    add("data", type=Path, nargs="*", default=[], help="The .dat files of an abstract model.")
    add("--json", action="store_true", help="Print JSON, and nothing else, on standard output.")
    add("-q", "--quiet", action="store_true", help="Print no log and no progress.")
    add("--plot", type=Path, metavar="FILE", help="Save a picture: .png, .svg or .pdf.")
    add("--csv", type=Path, metavar="FILE", help="Save the main table as CSV.")
    if name == "solve":
        add("--solution", type=Path, metavar="FILE", help="Save the values: .json, .csv or .sol.")
    if name == "compare":
        add("--against", metavar="SOLVER", help="'highs', 'ipopt', or another Pyomo solver.")
        add(
            "--methods",
            type=lambda text: text.split(","),
            metavar="A,B",
            help=f"The methods to run, out of {', '.join(METHODS)}.",
        )
    add(
        "--max-unpacked",
        type=_size,
        default=MAX_UNPACKED_MB,
        metavar="MB",
        help="Refuse a gzipped file that unpacks to more than this (%(default)s).",
    )


def _add_options(group: Any, name: str) -> None:
    helps = {
        each.name: each.metadata["description"].replace("%", "%%") for each in fields(Settings)
    }
    helps["method"] = f"One of {', '.join(METHODS)}."
    add = group.add_argument
    for option, (convert, value) in (_SHAPING | ({} if name == "explain" else _SOLVING)).items():
        add(f"--{option.replace('_', '-')}", type=convert, metavar=value, help=helps[option])
    repeated: dict[str, Any] = {"action": "append", "default": []}
    for option in ("complicating", "keep", "shared"):
        add(f"--{option}", metavar="NAME", help=f"{helps[option]} May be repeated.", **repeated)
    add("--assume-convex", action="store_true", default=None, help=helps["assume_convex"])
    pairs = {"type": _pair, "metavar": "NAME=VALUE", **repeated}
    add("--option", help="Any other option of conagg.", **pairs)
    if name != "explain":
        add("--subsolver-option", help="An option of HiGHS or Ipopt.", **pairs)


def _pair(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"takes NAME=VALUE, not '{text}'")
    return name, literal(value)


def _size(text: str) -> float:
    size = literal(text)
    if isinstance(size, str) or not size > 0:
        raise argparse.ArgumentTypeError(f"takes a number above 0, not '{text}'")
    return float(size)
