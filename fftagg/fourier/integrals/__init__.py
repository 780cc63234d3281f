"""Inversion by Gil-Pelaez integrals."""

from fftagg.fourier.integrals.methods import GilPelaez, HeckmanMeyers, ModifiedGamma

__all__ = ["GilPelaez", "HeckmanMeyers", "ModifiedGamma"]
