"""The methods that invert a characteristic function."""

from fftagg.fourier import fft, integrals
from fftagg.fourier.fft import *
from fftagg.fourier.integrals import *

__all__: list[str] = []
__all__ += fft.__all__
__all__ += integrals.__all__
