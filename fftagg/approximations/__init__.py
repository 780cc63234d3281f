"""Approximations from the first few moments."""

__all__: list[str] = []
