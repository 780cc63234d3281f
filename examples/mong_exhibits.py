"""Exhibits I to IV of Mong (1980), recomputed without the paper's misprints.

Every claim has mean 1. Row z is the total at z standard deviations above its mean.
"""

import pandas as pd

import fftagg as fa

Z = pd.Index([-1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4, 5], name="z")
METHODS = {
    "series": fa.Series(),
    "modified gamma": fa.ModifiedGamma(),
    "gamma": fa.TranslatedGamma(),
    "normal power": fa.NormalPower(),
}


def gamma(cv: float) -> fa.Severity:
    return fa.Gamma.from_moments(mean=1, cv=cv)


def inverse_gaussian(cv: float) -> fa.Severity:
    return fa.InverseGaussian.from_moments(mean=1, cv=cv)


SETS = {
    "I.1": fa.Compound(fa.Poisson(100.551724), gamma(2.5)),
    "I.2": fa.Compound(fa.Poisson(77.84), inverse_gaussian(3)),
    "I.3": fa.Compound(fa.Poisson(100.5), gamma(25)),
    # The paper omits these three variances; they are inferred from its other figures.
    "II.1": fa.Compound(fa.claim_count(90.25, variance=8240.4556), fa.Normal(mu=1, sigma=2)),
    "II.2": fa.Compound(fa.claim_count(111, variance=27835.7036), fa.Normal(mu=1, sigma=2)),
    "II.3": fa.Compound(fa.claim_count(100, variance=600), gamma(25)),
}
SAME_MOMENTS = {
    "III.1": fa.Compound(fa.Poisson(60.383), inverse_gaussian(4)),
    "III.2": fa.Compound(fa.Poisson(60.383), fa.Lognormal.from_moments(mean=1, cv=4)),
}


def percentages(model: fa.Model, methods: dict[str, fa.Method]) -> pd.DataFrame:
    """Return the cdf, in percent, by each method."""
    x = model.mean() + model.std() * Z.to_numpy()
    return pd.DataFrame({name: 100 * fa.solve(model, m).cdf(x) for name, m in methods.items()}, Z)


def limit_factors(model: fa.Model) -> pd.DataFrame:
    """Return Exhibit IV, with money in standard deviations of the total."""
    loss, std = fa.solve(model, fa.ModifiedGamma(step=0.2, upper=10)), model.std()
    retention = model.mean() + std * Z.to_numpy()
    table = pd.DataFrame({"cdf": loss.cdf(retention)}, Z)
    for k in (1, 2):
        below = loss.lev(retention, order=k) - retention**k * loss.sf(retention)
        table[f"partial {k}"] = below / std**k
    table["mean"] = loss.stop_loss(retention) / std
    table["variance"] = loss.stop_loss_variance(retention) / std**2
    table["premium"] = table["mean"] + 0.0025 * table["variance"]
    table["factor"] = table["premium"] / table["premium"][0.0]
    return table


def show(title: str, table: pd.DataFrame, decimals: int) -> None:
    # Adding zero turns a rounded -0.00 into 0.00.
    text = (table.round(decimals) + 0.0).to_string(float_format=f"{{:.{decimals}f}}".format)
    print(f"{title}\n{text}\n")


def main() -> None:
    for name, model in SETS.items():
        table = percentages(model, METHODS)
        show(f"Exhibit {name}: cdf in percent, skewness {model.skew():.3f}", table, 2)
        errors = table.drop(columns="series").sub(table["series"], axis=0)
        show(f"Exhibit {name.replace('.', 'a.')}: less the series, in points", errors, 2)
    for name, model in SAME_MOMENTS.items():
        table = percentages(model, {"exact": fa.GilPelaez(), "modified gamma": fa.ModifiedGamma()})
        show(f"Exhibit {name}: cdf in percent, skewness {model.skew():.3f}", table, 2)
    show("Exhibit IV: stop-loss moments and limit factors", limit_factors(SETS["I.1"]), 6)


if __name__ == "__main__":
    main()
