"""From a list of large losses to the price of a layer with reinstatements.

    python fit_and_price.py [LOSSES.csv]

The file has a `date` column and a `total` column, with every loss of 1 or more, as in the Danish
fire data (in millions of kroner). With no file, a simulated sample stands in.
"""

import sys

import numpy as np
import pandas as pd

import fftagg as fa

REPORTED_FROM = 1.0
LIMIT, RETENTION, REINSTATEMENTS = 30.0, 20.0, 2


def reported(severity: fa.Severity) -> fa.Severity:
    """Return the claims that pass the reporting threshold, which are the ones counted."""
    return severity.layer(deductible=REPORTED_FROM, franchise=True, per_payment=True)


def simulated_losses() -> pd.DataFrame:
    generator = np.random.default_rng(1)
    counts = fa.NegativeBinomial(r=20, beta=5).rvs(12, seed=generator)
    totals = reported(fa.Pareto(alpha=1.7, scale=0.6)).rvs(counts.sum(), seed=generator)
    return pd.DataFrame({"year": np.repeat(np.arange(counts.size), counts), "total": totals})


def read_losses(path: str) -> pd.DataFrame:
    table = pd.read_csv(path)
    return table.assign(year=pd.to_datetime(table["date"]).dt.year)


def main(path: str | None = None) -> None:
    losses = read_losses(path) if path else simulated_losses()
    print(f"{len(losses):,} losses", f"from {path}" if path else "(SIMULATED, not real claims)")

    # A year with no loss is an observation too.
    yearly = np.bincount(losses["year"] - losses["year"].min())
    families = fa.Poisson, fa.NegativeBinomial
    count = min((fa.fit_count(f, np.bincount(yearly)) for f in families), key=lambda fit: fit.aic)
    print(f"\nLosses a year: {yearly.tolist()}\n{count}")

    ranking = fa.rank_severities(losses["total"], truncated_at=REPORTED_FROM)
    print(f"\n{ranking}\n\n{ranking.best}")
    ranking.plot().savefig("severity_fits.png")

    to_layer = reported(ranking.best.distribution).layer(LIMIT, RETENTION)
    model = fa.Compound(count.distribution, to_layer)
    premium = fa.reinstatement_premium(
        fa.solve(model), limit=LIMIT, reinstatements=REINSTATEMENTS, rate=1.0
    )
    burning_cost = (losses["total"] - RETENTION).clip(0, LIMIT).sum() / yearly.size
    print(f"\nLayer {LIMIT:g} xs {RETENTION:g}")
    print(f"  burning cost a year                   {burning_cost:8.3f}")
    print(f"  expected loss a year                  {model.mean():8.3f}")
    print(f"  premium with {REINSTATEMENTS} reinstatements at 100% {premium:8.3f}")

    report = fa.validate(model)
    print(f"\n{report}")
    if not report.passed:
        raise SystemExit("the model failed validation")


if __name__ == "__main__":
    main(*sys.argv[1:2])
