"""Gathers the options of one call from all the places where Pyomo users put them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from pyomo.common.config import ConfigValue
from pyomo.contrib.solver.common.config import PersistentSolverConfig, TextIO_or_Logger

from ..errors import OptionError
from ..settings import Settings, unknown_option

_SETTINGS = {option.name: option for option in fields(Settings)}
_SUFFIXES = ("dual", "rc", "slack", ".*")

# HiGHS's names for what conagg must decide itself. They count in `subsolver_options` too.
_FROM_HIGHS = {"mip_rel_gap": "rel_gap", "mip_abs_gap": "abs_gap", "time_limit": "time_limit"}
_ALIASES = {"timelimit": "time_limit", "mipgap": "rel_gap", **_FROM_HIGHS}
_NESTS = ("options", "solver_options")

# Keywords about files and labels, which a script may pass to any solver. conagg writes no files.
_IGNORED = (
    "keepfiles",
    "solnfile",
    "solver_io",
    "symbolic_solver_labels",
    "working_dir",
    "file_determinism",
    "skip_trivial_constraints",
    "io_options",
    "writer_config",
    "timer",
    "auto_updates",
)


class Config(PersistentSolverConfig):
    """Pyomo's common options and conagg's own. Values are checked when a solve starts."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        for name, option in _SETTINGS.items():
            if name not in self:
                self.declare(
                    name, ConfigValue(option.default, None, option.metadata["description"])
                )
        self.declare("logfile", ConfigValue(description="A file that the log is written to."))
        self.declare(
            "local_as_optimal",
            ConfigValue(False, bool, "On the classic interface, call a local optimum 'optimal'."),
        )


@dataclass(frozen=True)
class Call:
    """The settings, and Pyomo's usual keywords."""

    settings: Settings
    tee: Any = False
    logfile: str | os.PathLike[str] | None = None
    load_solutions: bool = True
    raise_exception_on_nonoptimal_result: bool = False
    suffixes: Any = ()
    report_timing: bool = False
    local_as_optimal: bool = False

    def __post_init__(self) -> None:
        if self.local_as_optimal not in (True, False):
            raise OptionError(
                f"Option 'local_as_optimal' takes True or False, not {self.local_as_optimal!r}."
            )
        for name in self.suffix_names:
            if name not in _SUFFIXES:
                raise OptionError(
                    f"Option 'suffixes' takes 'dual', 'rc' and 'slack', not {name!r}."
                )

    @property
    def suffix_names(self) -> list[str]:
        return (
            list(self.suffixes)
            if isinstance(self.suffixes, list | tuple | set)
            else [self.suffixes]
        )

    def streams(self) -> list[Any]:
        try:
            return list(TextIO_or_Logger(self.tee or False))
        except ValueError:
            raise OptionError(
                f"Option 'tee' takes True, False, a text stream or a logger, not {self.tee!r}."
            ) from None


def gather(*layers: Mapping[str, Any]) -> Call:
    """Later layers win, and in each a plain keyword wins over `options={...}`."""
    given: dict[str, Any] = {}
    for layer in layers:
        for nest in _NESTS:
            given.update(_named(_as_mapping(layer.get(nest))))
        given.update(_named({name: layer[name] for name in layer if name not in _NESTS}))

    given = {name: value for name, value in given.items() if value is not None}
    if isinstance(own := given.get("subsolver_options"), Mapping):
        given = {**{_FROM_HIGHS[name]: own[name] for name in own if name in _FROM_HIGHS}, **given}
        given["subsolver_options"] = {name: own[name] for name in own if name not in _FROM_HIGHS}

    keywords = [each.name for each in fields(Call) if each.name != "settings"]
    for name in given:
        if name not in (*_SETTINGS, *keywords, *_IGNORED):
            raise unknown_option(name, [*_SETTINGS, *keywords, "timelimit"])
    settings = Settings(**{name: given[name] for name in _SETTINGS if name in given})
    return Call(settings, **{name: given[name] for name in keywords if name in given})


def parse_options(text: str) -> dict[str, Any]:
    """Read Pyomo's 'name=value name=value' form."""
    from pyomo.opt import OptSolver

    return dict(OptSolver._options_string_to_dict(text))


def _as_mapping(options: Any) -> Mapping[str, Any]:
    if options is None:
        return {}
    if isinstance(options, str):
        return parse_options(options)
    if not isinstance(options, Mapping):
        raise OptionError(f"'options' takes a dict of conagg's options, not {options!r}.")
    return options


def _named(options: Mapping[str, Any]) -> dict[str, Any]:
    """Under their proper names. None restores the default, but tools pass `timelimit=None` idly."""
    given = {name: v for name, v in options.items() if v is not None or name != "timelimit"}
    return {_ALIASES.get(name, name): value for name, value in given.items()}


def changed(config: Any) -> dict[str, Any]:
    """The entries of a `Config` that the user has set, as a layer for `gather`."""
    layer = {
        name: config[name]
        for name, entry in config._data.items()
        if entry._userSet and name not in (*_NESTS, "auto_updates")
    }
    return {**layer, "options": dict(config.solver_options.items())}


def stored(config: Any) -> dict[str, Any]:
    """A `Config` as plain values. Pyomo's own way to pickle one fails on unused entries."""
    return {**changed(config), "auto_updates": dict(config.auto_updates.items())}


def restored(layer: Mapping[str, Any]) -> Config:
    """The inverse of `stored`."""
    config = Config()
    for name, value in layer.items():
        config["solver_options" if name == "options" else name] = value
    return config
