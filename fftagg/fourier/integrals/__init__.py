"""Inversion by Gil-Pelaez integrals."""

__all__: list[str] = []
