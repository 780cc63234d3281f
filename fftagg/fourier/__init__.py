"""The methods that invert a characteristic function."""

from fftagg.fourier.fft import FFT
from fftagg.fourier.integrals import GilPelaez, HeckmanMeyers, ModifiedGamma

__all__ = ["FFT", "GilPelaez", "HeckmanMeyers", "ModifiedGamma"]
