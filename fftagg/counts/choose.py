"""Counts chosen by their properties, not by name."""

import math

from fftagg.counts.base import Count
from fftagg.counts.binomial import Binomial
from fftagg.counts.negative_binomial import NegativeBinomial
from fftagg.counts.poisson import Poisson
from fftagg.numerics import checks
from fftagg.numerics.lattice import SAME_AMOUNT

#: A number of trials this close to a whole one, relatively, was typed with rounded decimals.
_WHOLE = 1e-6


def claim_count(mean: float, contagion: float = 0.0, *, variance: float | None = None) -> Count:
    """Return the Poisson, negative binomial or binomial with variance mean + contagion mean^2.

    Parameters
    ----------
    mean : float
        The expected number of claims.
    contagion : float
        Zero gives the Poisson, a positive value the negative binomial, and -1/n the binomial
        with n trials.
    variance : float, optional
        The variance, in place of `contagion`.
    """
    mean = checks.non_negative("claim_count", "mean", mean)
    contagion = checks.finite("claim_count", "contagion", contagion)
    given = f"contagion={contagion}"
    if variance is not None:
        if contagion:
            raise ValueError("claim_count: give contagion or variance, not both")
        variance = checks.non_negative("claim_count", "variance", variance)
        if variance and not mean:
            raise ValueError(f"claim_count: variance must be 0 when the mean is 0, got {variance}")
        given = f"variance={variance}"
        if not math.isclose(variance, mean, rel_tol=SAME_AMOUNT):
            contagion = (variance - mean) / mean / mean
    if contagion == 0 or math.isinf(1 / contagion):
        return Poisson(mean)
    if contagion > 0:
        return NegativeBinomial(r=1 / contagion, beta=contagion * mean)
    trials = round(-1 / contagion)
    if abs(trials * contagion + 1) > _WHOLE or trials < mean * (1 - SAME_AMOUNT):
        nearest = max(trials, math.ceil(mean), 1)
        raise ValueError(
            "claim_count: a variance below the mean gives a binomial, so contagion must be -1/n "
            f"for a whole n of at least the mean, {mean:g}; got {given}. The nearest is "
            f"contagion=-1/{nearest}, with variance {mean - mean * mean / nearest:.12g}"
        )
    return Binomial(n=trials, p=min(mean / trials, 1.0))
