"""The distribution of an insurer's total claims, to a tolerance and with its error.

Build a model from a count and a severity, `solve` it, and query or price the result.
The names in ``__all__`` are the public interface; everything else may change.
"""

from fftagg import (
    approximations,
    counts,
    errors,
    files,
    fitting,
    fourier,
    models,
    plots,
    pricing,
    reference,
    results,
    severities,
    validation,
)
from fftagg.approximations import *
from fftagg.counts import *
from fftagg.errors import *
from fftagg.files import *
from fftagg.fitting import *
from fftagg.fourier import *
from fftagg.models import *
from fftagg.plots import *
from fftagg.pricing import *
from fftagg.reference import *
from fftagg.results import *
from fftagg.severities import *
from fftagg.solve import solve
from fftagg.validation import *

__version__ = "0.1.0"

__all__ = ["solve"]
__all__ += approximations.__all__
__all__ += counts.__all__
__all__ += errors.__all__
__all__ += files.__all__
__all__ += fitting.__all__
__all__ += fourier.__all__
__all__ += models.__all__
__all__ += plots.__all__
__all__ += pricing.__all__
__all__ += reference.__all__
__all__ += results.__all__
__all__ += severities.__all__
__all__ += validation.__all__
