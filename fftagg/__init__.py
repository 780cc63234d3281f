"""The distribution of an insurer's total claims, to a tolerance and with its error.

Build a model from a count and a severity, `solve` it, and query or price the result.
The names in ``__all__`` are the public interface; everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fftagg.solve import solve as solve

__version__ = "0.1.0"

#: Each part lists its own exports, and loads when a name is first looked for in it.
_PARTS = (
    "errors",
    "counts",
    "severities",
    "models",
    "results",
    "fourier.fft",
    "pricing",
    "approximations",
    "fourier.integrals",
    "reference",
    "validation",
    "plots",
    "fitting",
    "files",
)

if TYPE_CHECKING:
    from fftagg.approximations import *
    from fftagg.counts import *
    from fftagg.errors import *
    from fftagg.files import *
    from fftagg.fitting import *
    from fftagg.fourier.fft import *
    from fftagg.fourier.integrals import *
    from fftagg.models import *
    from fftagg.plots import *
    from fftagg.pricing import *
    from fftagg.reference import *
    from fftagg.results import *
    from fftagg.severities import *
    from fftagg.validation import *
else:

    def __getattr__(name: str) -> Any:
        if name == "__all__":
            parts = (import_module(f"fftagg.{part}") for part in _PARTS)
            return sorted(["solve", *(name for part in parts for name in part.__all__)])
        if name not in _PARTS and not name.startswith("_"):
            for part in (import_module(f"fftagg.{part}") for part in _PARTS):
                if name in part.__all__:
                    return globals().setdefault(name, getattr(part, name))
        raise AttributeError(f"module 'fftagg' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
