"""A model from a Python file, with its data from Pyomo's .dat files."""

import inspect
import logging
import os
import re
import sys
import traceback
import types
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.base.set import SetOperator
from pyomo.dataportal import parse_datacmds, process_data

from .source import Source
from .text import FileError, kind_of, read_text

# Not "__main__", so that a script's own solve, under the usual guard, is left out.
_MODULE = "__conagg_model__"


def read_python(path: Path, data: Sequence[Path], max_unpacked_mb: float) -> Source:
    """Run the file, and return the model that it defines."""
    text = read_text(path, max_unpacked_mb)
    with _blaming(path, path):
        model = _model_in(_run(path, text), path)
    if model.is_constructed():
        if data:
            raise FileError(data[0], f"would be ignored, because the model in {path} is concrete.")
    else:
        model = _instance(model, path, data, max_unpacked_mb)
    has_parts = any(True for _ in model.component_data_objects((pyo.Constraint, pyo.Objective)))
    if not has_parts or not any(True for _ in model.component_data_objects(pyo.Var)):
        raise FileError(
            data[-1] if data else path,
            "gives an empty model, with nothing to solve. It may be truncated.",
        )
    return Source(path, model)


def _run(path: Path, text: str) -> dict[str, Any]:
    """As Python runs a script: it may import its neighbours, and sees no flag of ours."""
    module = sys.modules[_MODULE] = types.ModuleType(_MODULE)
    module.__file__ = str(path.absolute())
    sys.path.insert(0, str(path.resolve().parent))
    sys.argv = [str(path)]
    exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))
    return vars(module)


def _model_in(names: dict[str, Any], path: Path) -> Any:
    if isinstance(names.get("model"), pyo.Model):
        return names["model"]
    if callable(create := names.get("pyomo_create_model")):
        # `pyomo solve` passes two sets of options, which many such functions do not declare.
        parameters = inspect.signature(create).parameters.values()
        needed = [
            each
            for each in parameters
            if each.name in ("options", "model_options")
            or (each.default is each.empty and each.kind is each.POSITIONAL_OR_KEYWORD)
        ]
        model = create(**{each.name: Bunch() for each in needed})
        if not isinstance(model, pyo.Model):
            raise FileError(path, f"pyomo_create_model returned {model!r}, not a Pyomo model.")
        return model
    models = {id(each): each for each in names.values() if isinstance(each, pyo.Model)}
    if len(models) != 1:
        raise FileError(
            path, "defines neither a Pyomo model named 'model' nor a function 'pyomo_create_model'."
        )
    return models.popitem()[1]


def _instance(model: Any, path: Path, data: Sequence[Path], max_unpacked_mb: float) -> Any:
    portal = pyo.DataPortal(model=model)
    for each in data:
        _load(portal, each, max_unpacked_mb)
    advice = "" if data else " The model is abstract: name its .dat file after it."
    with _blaming(data[-1] if data else path, path, advice):
        instance = model.create_instance(portal)
    # Pyomo takes a set that the data never mentions to be empty, and drops its rows unasked.
    given = portal._data.get(None, {})
    for members in model.component_objects(pyo.Set, descend_into=False):
        name = members.local_name
        awaits_data = not members.is_indexed() and members._init_values is None
        if awaits_data and name not in given and not isinstance(members, SetOperator):
            cause = f"gives no members for the set '{name}'."
            advice = advice or f" If it is meant to be empty, write: set {name} := ;"
            if not len(instance.component(name)):
                raise FileError(data[-1] if data else path, cause + advice)
    return instance


def _load(portal: Any, path: Path, max_unpacked_mb: float) -> None:
    """Pyomo would open the file, and any that it includes, in the locale's encoding."""
    if kind_of(path) != ".dat":
        raise FileError(path, "is not a data file. Its name must end in .dat.")
    if not os.path.exists(path):
        raise FileError(path, "cannot be read: No such file or directory.")
    usual = process_data.parse_data_commands
    process_data.parse_data_commands = lambda filename: _parsed(Path(filename), max_unpacked_mb)
    try:
        with _blaming(path, path):
            portal.load(filename=str(path), using="dat")
    finally:
        process_data.parse_data_commands = usual


def _parsed(path: Path, max_unpacked_mb: float) -> Any:
    text = read_text(path, max_unpacked_mb).replace("\xa0", " ")
    parse_datacmds.dat_lexer = None  # it would go on from an earlier file's line and state
    try:
        commands = parse_datacmds.parse_data_commands(data=text)
    except OSError as error:
        # For a stray character, Pyomo's message quotes all the rest of the file.
        stray = re.fullmatch(
            r"ERROR: Token error Value (.).* Line (\d+) Column \d+", str(error), re.S
        )
        if stray:
            cause = (
                f"line {stray[2]}: unexpected {stray[1]!r}. If it is part of a name, quote that."
            )
            raise FileError(path, cause) from None
        advice = " It may be truncated." if "end of file" in str(error) else ""
        raise FileError(path, f"{error}{advice}") from None
    if not any(commands.values()):
        raise FileError(path, "holds no data command.")
    return commands


@contextmanager
def _blaming(path: Path, script: Path, advice: str = "") -> Iterator[None]:
    """Turn a failure of the user's code or data into one line. Pyomo would log it as well."""

    def is_mild(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR

    handlers = list(logging.getLogger("pyomo").handlers)
    for handler in handlers:
        handler.addFilter(is_mild)
    try:
        yield
    except FileError:
        raise
    except SyntaxError as error:
        place = "" if error.filename == str(path) else f" of {error.filename}"
        cause = f"line {error.lineno}{place} is not valid Python: {error.msg}."
        raise FileError(path, cause) from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(script)]
        place = f"line {lines[-1]}{'' if script == path else f' of {script}'}: " if lines else ""
        words = "" if type(error) is OSError else f"{type(error).__name__}: "
        raise FileError(path, f"{place}{words}{str(error)[:300]}{advice}") from None
    finally:
        for handler in handlers:
            handler.removeFilter(is_mild)
