"""Distributions of the number of claims."""

from fftagg.counts.base import Count
from fftagg.counts.poisson import Poisson

__all__ = ["Count", "Poisson"]
