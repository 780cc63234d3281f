"""Reproduce the tables of Rahman (2002), On the Computation of Total Claims Distributions.

Each total is computed by the generalized Poisson's classical recursion, by the quadratic one, and
by FFT. The last line under each table gives the largest difference between them.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

import fftagg as fa

CHECKS = (fa.Recursion(), fa.FFT())


def weibull(c: float, tau: float) -> fa.Severity:
    """Return the claims with survival function exp(-c x^tau), as Rahman writes them."""
    return fa.Weibull(shape=tau, scale=c ** (-1 / tau))


def burr(alpha: float, lam: float, tau: float) -> fa.Severity:
    """Return the claims with survival function (lam / (lam + x^tau))^alpha."""
    return fa.Burr(alpha=alpha, tau=tau, scale=lam ** (1 / tau))


def show(title: str, models: Mapping[str, fa.Compound], span: int, rows: int) -> None:
    """Print P(S = s) for each model."""
    amounts = span * np.arange(rows)
    classical = fa.Recursion(size=rows, triangle=True)
    table = pd.DataFrame(
        {name: fa.solve(model, classical).pmf(amounts) for name, model in models.items()},
        index=pd.Index(amounts, name="s"),
    )
    gap = max(
        np.abs(fa.solve(model, method).pmf(amounts) - table[name]).max()
        for name, model in models.items()
        for method in CHECKS
    )
    print(f"{title}\n{table.to_string(float_format='{:.8f}'.format)}")
    print(f"The three methods differ by at most {gap:.0e}.\n")


def rounded_up(
    count: fa.Count, claims: Mapping[str, fa.Severity], span: int
) -> dict[str, fa.Compound]:
    return {
        name: fa.Compound(count, claim.discretize(span, "up")) for name, claim in claims.items()
    }


def main() -> None:
    claim = fa.Discrete(values=[1, 2, 3], probabilities=[0.5, 0.4, 0.1])
    counts: dict[str, fa.Count] = {f"{n} claims": fa.Fixed(n) for n in range(4)}
    counts["total"] = fa.DiscreteCount([0.1, 0.3, 0.4, 0.2])
    show("Table 4.1", {name: fa.Compound(count, claim) for name, count in counts.items()}, 1, 10)

    count = fa.GeneralizedPoisson(lam=0.8, theta=0.5)
    claim = fa.Discrete(values=[1, 2, 3], probabilities=[0.25, 0.5, 0.25])
    show("Table 4.3 (s = 5 is misprinted as 0.0477146)", {"total": fa.Compound(count, claim)}, 1, 6)

    claims = {
        "lognormal": fa.Lognormal(mu=2, sigma=0.5),
        "gamma": fa.Gamma(shape=3.5, scale=2.7),
        "Weibull": weibull(0.62, 1.3),
        "Burr": burr(3.8, 1.7, 0.8),
    }
    show("Table 4.4", rounded_up(count, claims, 1), 1, 49)

    claims = {
        "lognormal": fa.Lognormal(mu=4.2, sigma=0.8),
        "gamma": fa.Gamma(shape=10, scale=100),
        "Weibull": weibull(0.0024, 1),
        "Burr": burr(2.25, 5, 0.7),
    }
    count = fa.GeneralizedPoisson(lam=0.9, theta=0.6)
    title = "Table 4.5 (the Weibull column is headed c = 0.0025, but was computed with 0.0024)"
    show(title, rounded_up(count, claims, 100), 100, 40)


if __name__ == "__main__":
    main()
