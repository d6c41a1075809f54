"""What a `Flow` needs of an exact solution. `Exact` adds the way back, to its flow."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Known:
    """A velocity and a pressure to measure errors against."""

    velocity: Any
    pressure: Any = 0.0
