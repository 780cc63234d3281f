"""Distributions of the size of one claim."""

from fftagg.severities.base import Severity
from fftagg.severities.burr import Burr
from fftagg.severities.discrete import Discrete, Empirical
from fftagg.severities.gamma import Exponential, Gamma
from fftagg.severities.inverse_gaussian import InverseGaussian
from fftagg.severities.log_gamma import LogGamma
from fftagg.severities.lognormal import Lognormal
from fftagg.severities.mixture import MixedExponential, Mixture
from fftagg.severities.normal import Normal
from fftagg.severities.pareto import GeneralizedPareto, Pareto, SingleParameterPareto
from fftagg.severities.piecewise_linear import PiecewiseLinear, Uniform
from fftagg.severities.scipy_adapter import from_scipy
from fftagg.severities.splice import Splice
from fftagg.severities.weibull import Weibull

__all__ = [
    "Burr",
    "Discrete",
    "Empirical",
    "Exponential",
    "Gamma",
    "GeneralizedPareto",
    "InverseGaussian",
    "LogGamma",
    "Lognormal",
    "MixedExponential",
    "Mixture",
    "Normal",
    "Pareto",
    "PiecewiseLinear",
    "Severity",
    "SingleParameterPareto",
    "Splice",
    "Uniform",
    "Weibull",
    "from_scipy",
]
