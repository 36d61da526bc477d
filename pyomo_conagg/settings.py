"""Every option, declared once with its default, its domain and its description."""

import difflib
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from .errors import OptionError

METHODS = (
    "adaptive",
    "averaging",
    "regularized",
    "projection",
    "linearized",
    "radial",
    "outer_approximation",
    "ballstep",
)
PUBLISHED_MAX_ITER = 1000

# For each method, the names that the options `step` and `variant` take. The first is the default.
STEP_RULES = {
    "averaging": ("harmonic", "square_root", "line_search"),
    "regularized": ("harmonic", "logarithmic"),
    "projection": ("square_root", "harmonic"),
    "linearized": ("harmonic", "square_root"),
    "radial": ("harmonic", "square_root"),
    "outer_approximation": ("harmonic", "square_root", "logarithmic"),
}
VARIANTS = {
    "averaging": ("exact", "linearized"),
    "regularized": ("exact", "linearized"),
    "projection": ("exact", "linearized"),
    "radial": ("dual", "two_row"),
    "outer_approximation": ("worst_rows", "all_rows", "dual", "dual_blocks", "dual_union"),
    "ballstep": ("aggregate", "ordinary", "conjugate", "average"),
}
_TAKE_OPTIMAL_VALUE = ("averaging", "regularized", "projection", "linearized")


class Domain(NamedTuple):
    """The values that an option takes: in words, and as a test."""

    words: str
    holds: Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_count(value: Any) -> bool:
    return _is_number(value) and 0 <= value < math.inf and value == int(value)


def _one_of(*names: str) -> Domain:
    return Domain(", ".join(map(repr, names)), lambda v: isinstance(v, str) and v in names)


_FLAG = Domain("True or False", lambda v: v in (True, False))
_COUNT = Domain("a whole number, 0 or more", _is_count)
_SECONDS = Domain("a number of seconds, 0 or more", lambda v: _is_number(v) and v >= 0)
_GAP = Domain("a finite number, 0 or more", lambda v: _is_number(v) and 0 <= v < math.inf)
_POSITIVE = Domain("a finite number above 0", lambda v: _is_number(v) and 0 < v < math.inf)
_FINITE = Domain("a finite number", lambda v: _is_number(v) and math.isfinite(v))
_NAME = Domain("a name", lambda v: isinstance(v, str))
_FUNCTION = Domain("a function", callable)
_MAPPING = Domain("a dict", lambda v: isinstance(v, Mapping))
# The model is needed to tell more: see `plugin.hints`.
_COMPONENTS = Domain("constraints or Blocks of the model", lambda v: not isinstance(v, str))
_COMPLICATING = Domain(
    f"'all', or {_COMPONENTS.words}", lambda v: not isinstance(v, str) or v == "all"
)
_VARIABLES = Domain("variables of the model", lambda v: not isinstance(v, str))
_GROUPS = Domain(
    "'auto', a count of 1 or more, or a function of a row",
    lambda v: v == "auto" if isinstance(v, str) else callable(v) or (_is_count(v) and v > 0),
)
_KEYS = Domain(
    "a list or a range of keys", lambda v: isinstance(v, Iterable) and not isinstance(v, str)
)
_CLIENT = Domain("a dask.distributed.Client", lambda v: hasattr(v, "submit"))
_STEP = Domain("a rule's name, or a function of k", lambda v: isinstance(v, str) or callable(v))
_SOLVER = Domain(
    "'auto', 'highs', 'piqp', 'ipopt', or another Pyomo solver or its name",
    lambda v: isinstance(v, str) or callable(getattr(type(v), "solve", None)),
)


_RULE = Domain("a number or a function of k", lambda v: callable(v) or _POSITIVE.holds(v))
_SOME = Domain("a whole number, 1 or more", lambda v: _is_count(v) and v > 0)
_FRACTION = Domain("a number from 0 to below 1", lambda v: _is_number(v) and 0 <= v < 1)

# For each method, what the option `parameters` may hold.
PARAMETERS = {
    "projection": {"stride": _RULE},
    "radial": {"sigma": _FRACTION},
    "outer_approximation": {"slices": _SOME},
    "ballstep": {
        "radius": _POSITIVE,
        "level_gap": _POSITIVE,
        "beta": _FRACTION,
        "cuts": _SOME,
        "duals": Domain("a mapping from constraints to numbers", lambda v: hasattr(v, "items")),
        "slater_point": _FLAG,
    },
}


def _option(default: Any, domain: Domain, description: str) -> Any:
    return field(default=default, metadata={"domain": domain, "description": description})


@dataclass(frozen=True)
class Settings:
    """The options of one solve."""

    method: str = _option("adaptive", _one_of(*METHODS), "The algorithm.")
    complicating: Any = _option(
        None, _COMPLICATING, "The rows to hold back, in place of those that detection chooses."
    )
    keep: Any = _option(None, _COMPONENTS, "Rows that the subsolver always has.")
    groups: Any = _option(
        None,
        _GROUPS,
        "How the complicating rows are grouped. A violated group gives its worst row to the "
        "adaptive method, and its weighted sum to the others. "
        "The default is 'auto' for the adaptive method, and 1 for the others.",
    )
    step: str | Callable[[int], float] | None = _option(
        None,
        _STEP,
        "The step of a published method at iteration k = 1, 2, ... "
        "A function is applied to the model as written, without rescaling.",
    )
    variant: str | None = _option(
        None, _NAME, "The form of a published method, where its paper gives several."
    )
    optimal_value: float | None = _option(
        None,
        _FINITE,
        "The optimal objective, if it is known. The methods averaging, regularized, projection "
        "and linearized then treat the objective as one more row.",
    )
    subsolver: Any = _option("auto", _SOLVER, "The solver of the relaxed models.")
    subsolver_options: Mapping[str, Any] | None = _option(
        None, _MAPPING, "The subsolver's own options, under its own names."
    )
    rel_gap: float = _option(
        1e-7, _GAP, "A feasible point is optimal within this share of its objective from the bound."
    )
    abs_gap: float = _option(1e-7, _GAP, "Or within this distance from the bound.")
    feasibility_tol: float = _option(
        1e-6, _POSITIVE, "The violation that a row may have, relative to its scale of 1 or more."
    )
    max_iter: int | None = _option(
        None,
        _COUNT,
        "The most iterations. The default is no limit for the adaptive method, "
        "and 1000 for the others.",
    )
    time_limit: float | None = _option(None, _SECONDS, "The most time, reading included.")
    threads: int | None = _option(
        None, _COUNT, "The threads that solve independent blocks or parts."
    )
    warmstart: bool = _option(
        False,
        _FLAG,
        "Start from the variables' values. For a model that is not proven convex, also from "
        "where this solver object's last solve ended.",
    )
    callback: Callable[[Any], object] | None = _option(
        None, _FUNCTION, "Called with each history record. A true result stops the run."
    )
    assume_convex: bool = _option(
        False, _FLAG, "Treat the model as convex where conagg cannot prove that it is."
    )
    shards: Iterable[Any] | None = _option(
        None, _KEYS, "One key for each part of a model that is too large to build whole."
    )
    build_shard: Callable[[Any, Any], object] | None = _option(
        None,
        _FUNCTION,
        "Called as build_shard(model, key), to add one shard to a copy of the model.",
    )
    client: Any = _option(
        None, _CLIENT, "The Dask cluster that holds the shards. Without one, this process does."
    )

    averaging_start: bool | None = _option(
        None,
        _FLAG,
        "Whether the adaptive method first looks for the tight rows by steps on one aggregate. "
        "The default is to do so where the rows are dense and the variables many.",
    )
    parameters: Mapping[str, Any] | None = _option(
        None, _MAPPING, "A published method's own parameters, such as ballstep's radius."
    )
    as_published: bool = _option(
        False, _FLAG, "Run a published method without conagg's departures from its paper."
    )

    shared: Any = _option(
        None,
        _VARIABLES,
        "The variables that the parts share, in place of those that detection chooses.",
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value, domain = getattr(self, option.name), option.metadata["domain"]
            if value is not option.default and not domain.holds(value):
                raise OptionError(f"Option '{option.name}' takes {domain.words}, not {value!r}.")
        self._check_name("variant", VARIANTS)
        self._check_name("step", STEP_RULES)
        self._check_parameters()
        if self.shared is not None and (self.method != "adaptive" or self.shards is not None):
            raise OptionError(
                "Option 'shared' goes only with the adaptive method, and not with 'shards', "
                "which share all of the model's own variables. Leave it out."
            )
        if self.optimal_value is not None and self.method not in _TAKE_OPTIMAL_VALUE:
            raise OptionError(
                f"Method '{self.method}' cannot use the option 'optimal_value'. "
                f"Leave it out, or choose one of {_one_of(*_TAKE_OPTIMAL_VALUE).words}."
            )

    def _check_name(self, option: str, names: Mapping[str, tuple[str, ...]]) -> None:
        name, known = getattr(self, option), names.get(self.method, ())
        if isinstance(name, str) and name not in known:
            remedy = f"Choose one of {_one_of(*known).words}." if known else "Leave it out."
            raise OptionError(
                f"Option '{option}' cannot be {name!r} with method '{self.method}'. {remedy}"
            )

    def _check_parameters(self) -> None:
        known = PARAMETERS.get(self.method, {})
        for name, value in (self.parameters or {}).items():
            if name not in known:
                remedy = f"It has {_one_of(*known).words}." if known else "Leave 'parameters' out."
                raise OptionError(f"Method '{self.method}' has no parameter {name!r}. {remedy}")
            if value is not None and not known[name].holds(value):
                raise OptionError(f"Parameter '{name}' takes {known[name].words}, not {value!r}.")

    def parameter(self, name: str, default: Any = None) -> Any:
        """An entry of the option `parameters`."""
        value = (self.parameters or {}).get(name)
        return default if value is None else value

    def allowed_gap(self, objective: float) -> float:
        """How far above the bound an optimal objective may lie."""
        return max(self.abs_gap, self.rel_gap * abs(objective))


def unknown_option(name: str, known: Iterable[str]) -> OptionError:
    """The error for an option that does not exist, with the nearest one that does."""
    nearest = difflib.get_close_matches(str(name).lower(), list(known), n=1)
    suggestion = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return OptionError(
        f"conagg has no option '{name}'.{suggestion} "
        "Options of HiGHS or Ipopt go in subsolver_options={...}."
    )
