"""Distributions of the size of one claim."""

from fftagg.severities.base import Severity
from fftagg.severities.discrete import Discrete, Empirical
from fftagg.severities.gamma import Exponential, Gamma
from fftagg.severities.inverse_gaussian import InverseGaussian
from fftagg.severities.lognormal import Lognormal
from fftagg.severities.normal import Normal
from fftagg.severities.pareto import GeneralizedPareto, Pareto, SingleParameterPareto
from fftagg.severities.piecewise_linear import PiecewiseLinear, Uniform

__all__ = [
    "Discrete",
    "Empirical",
    "Exponential",
    "Gamma",
    "GeneralizedPareto",
    "InverseGaussian",
    "Lognormal",
    "Normal",
    "Pareto",
    "PiecewiseLinear",
    "Severity",
    "SingleParameterPareto",
    "Uniform",
]
