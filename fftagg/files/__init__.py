"""Tables in and out."""

from fftagg.files.claims import read_claims

__all__ = ["read_claims"]
