"""Inversion by fast Fourier transform. `docs/architecture.md` shows how the parts fit."""

from fftagg.fourier.fft.method import FFT

__all__ = ["FFT"]
