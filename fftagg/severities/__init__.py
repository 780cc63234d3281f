"""Distributions of the size of one claim."""

from fftagg.severities.base import Severity
from fftagg.severities.lognormal import Lognormal

__all__ = ["Lognormal", "Severity"]
