"""Checks, quadrature and root finding, with no knowledge of insurance."""
