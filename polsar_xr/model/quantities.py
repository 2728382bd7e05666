"""What a variable of a result means."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class Quantity:
    """One variable of a result."""

    name: str
    long_name: str
    units: str = "1"
    dtype: str = "float32"
    extra: Mapping[str, Any] = field(default_factory=dict)

    @property
    def attrs(self) -> dict[str, Any]:
        return {"long_name": self.long_name, "units": self.units, **self.extra}


def is_cyclic(name: str) -> bool:
    """Whether the variable is an angle that wraps, and so has no plain mean."""
    return name.endswith("_phase") or name in ("orientation_angle", "delta", "gamma")
