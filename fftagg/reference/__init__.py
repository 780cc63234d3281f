"""The independent witness: methods that use no Fourier transform."""

from fftagg.reference.asymptotics import asymptotic_sf
from fftagg.reference.integral_equation import IntegralEquation
from fftagg.reference.monte_carlo import MonteCarlo
from fftagg.reference.recursion import Convolution, Recursion
from fftagg.reference.series import Series

__all__ = ["Convolution", "IntegralEquation", "MonteCarlo", "Recursion", "Series", "asymptotic_sf"]
