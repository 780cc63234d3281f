"""Approximations from the first few moments. They are instant, and their errors are unknown."""

from fftagg.approximations.normal import NormalApproximation, NormalPower
from fftagg.approximations.pearson import Pearson
from fftagg.approximations.translated_gamma import TranslatedGamma

__all__ = ["NormalApproximation", "NormalPower", "Pearson", "TranslatedGamma"]
