"""The names of a shard's rows or variables, kept after its Pyomo objects are gone."""

import pickle
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pyomo.core.base.component_namer import index_repr


@dataclass(frozen=True)
class Names:
    """Packed indices take a few bytes for a row. A name would take more than the row itself."""

    packed: bytes

    @classmethod
    def of(cls, components: list[Any]) -> "Names":
        owners = [each._component() for each in components]
        distinct = dict(zip(map(id, owners), owners, strict=True))
        stems = {key: (owner.name, owner.is_indexed()) for key, owner in distinct.items()}
        table = [stems[id(owner)] for owner in owners], [each._index for each in components]
        return cls(zlib.compress(pickle.dumps(table), 1))

    def spell(self, numbers: Iterable[int]) -> list[str]:
        numbers = list(numbers)
        stems, indices = pickle.loads(zlib.decompress(self.packed)) if numbers else ([], [])
        return [stems[at][0] + (index_repr(indices[at]) if stems[at][1] else "") for at in numbers]
