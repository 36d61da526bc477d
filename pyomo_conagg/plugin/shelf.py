"""Where a solver object keeps what it has learnt of a model, without keeping the model alive.

What is kept refers to the model's components, and through their rules often to the model. So it is
the model that holds it, under a key that only the solver holds. It goes when either of them does.
"""

from collections import deque
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from pyomo.core.base.block import BlockData

from .first_import import import_scipy_alone

if TYPE_CHECKING:
    from .kept import Kept

# A decomposition turns between a few models, and a study may go through thousands that stay alive.
_MOST_MODELS = 4


class Shelf:
    """One for each solver object. A copy or a pickle of it is empty."""

    def __init__(self) -> None:
        self._keys: deque[_Key] = deque(maxlen=_MOST_MODELS)

    def of(self, model: Any) -> "Kept":
        """What is kept for this model, which is nothing at first."""
        import_scipy_alone()
        from .kept import Kept

        if not isinstance(model, BlockData):  # reading it will say what is wrong
            return Kept()
        data = model.private_data("pyomo_conagg")
        if data.get("kept") is None:
            data["kept"] = _Compartment()
        entries = data["kept"].entries
        key = next((each for each in tuple(self._keys) if each in entries), None)
        if key is None:
            key = _Key()
            entries[key] = Kept()
        others = [each for each in tuple(self._keys) if each is not key]
        self._keys = deque([*others, key], maxlen=_MOST_MODELS)
        return entries[key]  # type: ignore[no-any-return]

    def clear(self) -> None:
        self._keys.clear()

    def __reduce__(self) -> tuple[Any, ...]:
        return Shelf, ()


class _Key:
    pass


class _Compartment:
    """In a clone or a pickle of the model it is None, so that those need no conagg."""

    def __init__(self) -> None:
        self.entries: WeakKeyDictionary[_Key, Any] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()
