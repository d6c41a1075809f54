"""The time schemes."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Scheme:
    """A backward difference over `depth` earlier velocities, taken at a `share` of the step."""

    order: int
    depth: int = 1
    share: float = 1.0
    lagged_wind: bool = False


SCHEMES = {
    "implicit-euler": Scheme(order=1),
    "semi-implicit-euler": Scheme(order=1, lagged_wind=True),
    "midpoint": Scheme(order=2, share=0.5),
    "bdf2": Scheme(order=2, depth=2),
}
