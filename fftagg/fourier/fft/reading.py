"""What a window gives for a set of points."""

from typing import NamedTuple, Protocol

from fftagg.numerics.arrays import FloatArray


class Reading(NamedTuple):
    """The survival function (order 0), or its first or second integral from the origin."""

    value: FloatArray
    #: The part of the error that a finer window would lessen.
    blur: FloatArray
    #: The rest of the error: rounding, wrap-around and what coarser windows left.
    noise: FloatArray
    #: How fast the value falls, apart from atoms that are added back.
    density: FloatArray


class Stage(Protocol):
    """One resolution of one window."""

    #: How far past the origin the window serves, its points, and the width of a cell.
    reach: float
    size: int
    span: float

    def read(self, x: FloatArray, order: int) -> Reading: ...

    def finer(self) -> "Stage | None":
        """Return the next resolution, or None past the limits on size."""

    def points_held(self) -> int:
        """Return the points of this resolution and of the finer ones built so far."""
