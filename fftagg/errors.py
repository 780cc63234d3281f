"""The library's warnings and errors."""

import sys
import warnings
from pathlib import Path
from types import FrameType

__all__ = [
    "AccuracyWarning",
    "FitWarning",
    "InputError",
    "InputWarning",
    "LimitError",
    "MethodError",
]

_PACKAGE = str(Path(__file__).with_name("_"))[:-1]


class AccuracyWarning(UserWarning):
    """An answer is less accurate than was asked for."""


class FitWarning(UserWarning):
    """A fit did not converge, or ended on the boundary of its parameters."""


class InputWarning(UserWarning):
    """A file was read, but part of it was left out or looks like a mistake."""


class InputError(ValueError):
    """A file cannot be read, or can be read in more than one way."""


class MethodError(ValueError):
    """A method cannot serve a model or a query. The message names one that can."""


class LimitError(MethodError):
    """The work asked for would pass a limit on size or time."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the user's own line, however deep in the library the cause lies."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
