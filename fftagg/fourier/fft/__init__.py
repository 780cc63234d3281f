"""Inversion by fast Fourier transform."""

__all__: list[str] = []
