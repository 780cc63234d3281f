"""Distributions of the number of claims."""

from fftagg.counts.base import Count
from fftagg.counts.beta_binomial import BetaBinomial
from fftagg.counts.binomial import Binomial, Fixed
from fftagg.counts.branching import Borel
from fftagg.counts.choose import claim_count, panjer_count
from fftagg.counts.clustered import (
    Delaporte,
    GeneralizedPoissonPascal,
    NeymanTypeA,
    PoissonInverseGaussian,
    PolyaAeppli,
)
from fftagg.counts.compound import CompoundCount
from fftagg.counts.discrete import DiscreteCount
from fftagg.counts.etnb import ETNB, Logarithmic
from fftagg.counts.generalized import GeneralizedNegativeBinomial, GeneralizedPoisson
from fftagg.counts.mixed_poisson import MixedPoisson
from fftagg.counts.mixture import CountMixture
from fftagg.counts.modified import ModifiedCount
from fftagg.counts.negative_binomial import Geometric, NegativeBinomial
from fftagg.counts.poisson import Poisson
from fftagg.counts.ratio import ABCCount
from fftagg.counts.sichel import Sichel
from fftagg.counts.weighted import WeightedCount

__all__ = [
    "ETNB",
    "ABCCount",
    "BetaBinomial",
    "Binomial",
    "Borel",
    "CompoundCount",
    "Count",
    "CountMixture",
    "Delaporte",
    "DiscreteCount",
    "Fixed",
    "GeneralizedNegativeBinomial",
    "GeneralizedPoisson",
    "GeneralizedPoissonPascal",
    "Geometric",
    "Logarithmic",
    "MixedPoisson",
    "ModifiedCount",
    "NegativeBinomial",
    "NeymanTypeA",
    "Poisson",
    "PoissonInverseGaussian",
    "PolyaAeppli",
    "Sichel",
    "WeightedCount",
    "claim_count",
    "panjer_count",
]
