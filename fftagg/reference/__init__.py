"""The independent witness: methods that use no Fourier transform."""

from fftagg.reference.integral_equation import IntegralEquation
from fftagg.reference.monte_carlo import MonteCarlo
from fftagg.reference.series import Series

__all__ = ["IntegralEquation", "MonteCarlo", "Series"]
