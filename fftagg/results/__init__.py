"""The one result type, and the forms that methods give it."""

from fftagg.results.distribution import Distribution
from fftagg.results.method import Method

__all__ = ["Distribution", "Method"]
