"""The allocation of a portfolio's TVaR to its lines."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fftagg.errors import MethodError, warn
from fftagg.fourier.fft import FFT
from fftagg.fourier.fft.allocation import heads
from fftagg.fourier.fft.form import LadderForm
from fftagg.models import Portfolio
from fftagg.numerics import checks
from fftagg.numerics.arrays import FloatArray
from fftagg.results import Distribution
from fftagg.results.mixed import MixedForm
from fftagg.solve import solve

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_METHOD = FFT()


def allocate_tvar(
    portfolio: Portfolio, p: float, *, method: FFT = _DEFAULT_METHOD
) -> "pd.Series[float]":
    """Return each line's contribution to the TVaR: its mean over the worst 1 - p of years.

    This is the Euler allocation, or co-TVaR. Years in which the total equals the quantile count
    in proportion, so that the contributions always sum to the TVaR.

    Parameters
    ----------
    portfolio : Portfolio
        A nested portfolio counts as one line.
    p : float
        The level, from 0 up to but not including 1.
    method : FFT, optional
        Each contribution is held to its `tol` times the TVaR.

    Returns
    -------
    pandas.Series
        Indexed by line. A line with no mean contributes inf, and the others stay finite.
    """
    import pandas as pd

    owner = "allocate_tvar"
    checks.instance(owner, "portfolio", portfolio, Portfolio, "a Portfolio of the lines")
    p = checks.number(owner, "p", p, "a probability in [0, 1)", lambda v: 0 <= v < 1)
    checks.instance(owner, "method", method, FFT, "an FFT, such as FFT(tol=1e-8)")
    if method.tol is None:
        raise MethodError(f"{owner}: the method must choose its own grid; use FFT(tol=...)")
    shares = portfolio._line_cumulants(1)[:, 0].copy()
    if p:
        with np.errstate(all="ignore"):
            shares = _contributions(solve(portfolio, method), shares, p, method.tol)
    return pd.Series(shares, index=portfolio._index(), name=f"TVaR {p:.10g}")


def _contributions(loss: Distribution, means: FloatArray, p: float, tol: float) -> FloatArray:
    quantile, finite = loss.quantile(p), means < np.inf
    if quantile == 0 or not finite.any():
        return means / (1 - p)
    form = loss._form._form if isinstance(loss._form, MixedForm) else loss._form
    assert isinstance(form, LadderForm)
    tvar = loss.tvar(p)
    allowed = tol * (tvar if finite.all() else quantile)
    best, error = means, math.inf
    for values, errors in heads(form._problem, loss.model._mixing, p, quantile):
        # The solved total is a second check, which has its own error of up to `allowed`.
        missed = abs(math.fsum(means - values) / (1 - p) - tvar) if finite.all() else 0.0
        doubt = max(float(errors[finite].max()) / (1 - p), missed / 2)
        if not doubt >= error:
            best, error = values, doubt
        if error <= allowed / 2:
            break
    if not error <= allowed:
        warn(
            f"allocate_tvar: a contribution at p={p:g} may be off by {error:.2g}, where "
            f"tol={tol:g} allows {allowed:.2g}. The finest grid cannot resolve the total near its "
            "quantile. Ask for a larger tol, or round the claims to a lattice with discretize()."
        )
    shares = np.maximum(means - best, 0.0) / (1 - p)
    return shares * (tvar / math.fsum(shares)) if finite.all() else shares
