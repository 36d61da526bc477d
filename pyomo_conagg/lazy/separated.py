"""`LazyConstraint(separate=function)`: rows that only a function can find."""

from copy import deepcopy
from functools import partial
from typing import Any, NoReturn

from pyomo.core import Constraint
from pyomo.core.base.constraint import ScalarConstraint

from ..errors import ModelError
from .captured import frozen, moved
from .watch import hidden_components


class Function:
    """Holds the user's function, so that a clone's refers to the clone's components."""

    def __init__(self, function: Any, left_behind: str = "") -> None:
        self.call = function
        self.left_behind = left_behind  # a name by which it still reaches the original model

    def __deepcopy__(self, memo: dict[Any, Any]) -> "Function":
        hidden = hidden_components(self.call)
        names = (name for name, each in hidden if deepcopy(each, memo) is not each)
        return Function(frozen(self.call, partial(moved, memo=memo)), next(names, self.left_behind))


class SeparatedConstraint(ScalarConstraint):
    """To Pyomo it is one row that cannot be read.

    Some solver interfaces pass over a component of a type that they do not know, but all of them
    read every active row.
    """

    def __init__(self, *sets: Any, separate: Any, **options: Any) -> None:
        if sets or options.keys() & {"rule", "expr"}:
            raise ModelError(
                "LazyConstraint takes either sets and rule=..., or separate=... alone."
            )
        if not callable(separate):
            raise ModelError(
                f"LazyConstraint's 'separate' takes a function of the model, not {separate!r}."
            )
        super().__init__(expr=Constraint.Feasible, **options)
        self.function = Function(separate)

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise ModelError(
            f"The rows of LazyConstraint '{self.name}' are known only to its function, so only "
            "conagg can solve this model, and it cannot be written. Deactivate the constraint to "
            "do without those rows."
        )

    expr = body = lower = upper = lb = ub = equality = property(_refuse)
    to_bounded_expression = __call__ = _refuse

    def _pprint(self) -> tuple[Any, ...]:
        name = getattr(self.function.call, "__name__", self.function.call)
        return [("Separated by", name), ("Active", self.active)], None, None, None

    def display(self, prefix: str = "", ostream: Any = None) -> None:
        if self.active:
            self.pprint(ostream, prefix=prefix)
