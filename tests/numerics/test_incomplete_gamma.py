import mpmath
import numpy as np
import pytest

from fftagg.numerics.incomplete_gamma import gamma_tail, log_gamma_kernel


def log_kernel(a, x):
    return a * mpmath.log(x) - x - mpmath.loggamma(a)


@pytest.mark.parametrize("shape", [5e4, 1.1e5, 1e8, 1e12])
@pytest.mark.parametrize("score", [-12, -5, -0.3, 0.0, 5, 12])
def test_tails_keep_their_digits_at_huge_shapes(shape, score):
    x, side = shape + score * shape**0.5, 1 if score > 0 else -1
    with mpmath.workdps(30):
        a, edges = mpmath.mpf(shape), sorted(x + side * shape**0.5 * k for k in (0, 1, 3, 12))
        peak = log_kernel(a, mpmath.mpf(x))
        area = mpmath.quad(lambda t: mpmath.exp(log_kernel(a, t) - peak) / t, edges)
        exact = float(area * mpmath.exp(peak))
    assert gamma_tail(shape, np.array([x]), upper=side > 0) == pytest.approx(exact, 1e-12, 0)


@pytest.mark.parametrize("shape", [1e-3, 3.0, 16.0, 1e3, 1e12])
def test_the_kernel_does_not_cancel(shape):
    x = shape * np.exp(np.array([-2.0, -0.5, 0.0, 0.7, 3.0]) / max(shape, 1) ** 0.5)
    with mpmath.workdps(40):
        exact = [float(log_kernel(mpmath.mpf(shape), mpmath.mpf(t))) for t in x]
    assert log_gamma_kernel(shape, x) == pytest.approx(exact, abs=1e-13)
