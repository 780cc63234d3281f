"""Tables in and out."""

from fftagg.files.claims import read_claims
from fftagg.files.portfolio import read_portfolio

__all__ = ["read_claims", "read_portfolio"]
