"""How a count is built, for the recursions that can make use of it."""

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from fftagg.numerics.arrays import FloatArray

if TYPE_CHECKING:
    from fftagg.counts.base import Count


class PanjerClass(NamedTuple):
    """The (a,b,m) class: P(N = n) = (a + b/n) P(N = n - 1) for every n > m."""

    a: float
    b: float
    m: int


class Chain(NamedTuple):
    """The (a+b,b) class, at the first parameters a, a + b, a + 2b, ...

    P(N = n) at one level is (h1 + h2/n) times P(N = n - 1) at the next.
    """

    h1: FloatArray
    h2: FloatArray
    log_zero: FloatArray


class Trials(NamedTuple):
    """The pgf is (1 - p + p z)^n."""

    n: int
    p: float


class Nested(NamedTuple):
    """The pgf is the primary's, taken at the secondary's."""

    primary: "Count"
    secondary: "Count"


class Mixed(NamedTuple):
    """The pgf is an average of others."""

    weights: tuple[float, ...]
    components: "tuple[Count, ...]"


class Rescaled(NamedTuple):
    """The probabilities are `head`, and after it `scale` times those of `base`."""

    base: "Count"
    scale: float
    head: tuple[float, ...]


class Branching(NamedTuple):
    """The pgf solves y = z G(y), where G is the pgf of an (a,b,0) count with a >= 0."""

    offspring: "Count"


class Ratios(NamedTuple):
    """The (a;b;c) class: P(N = n) = (a + b c[n - 1]) P(N = n - 1), up to the end of c."""

    a: float
    b: float
    c: FloatArray


class PoissonMixture(NamedTuple):
    """A mixed Poisson: each derivative of its pgf is a probability of the thinned count."""


Structure: TypeAlias = Trials | Nested | Mixed | Rescaled | Branching | Ratios | PoissonMixture
