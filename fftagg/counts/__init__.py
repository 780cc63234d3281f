"""Distributions of the number of claims."""

from fftagg.counts.base import Count
from fftagg.counts.binomial import Binomial, Fixed
from fftagg.counts.choose import claim_count
from fftagg.counts.negative_binomial import Geometric, NegativeBinomial
from fftagg.counts.poisson import Poisson

__all__ = ["Binomial", "Count", "Fixed", "Geometric", "NegativeBinomial", "Poisson", "claim_count"]
