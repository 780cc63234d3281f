"""From a file of claims to a summary, a stop-loss table, an ILF table and a figure.

    python claims_to_tables.py claims.csv --column total --claims 197

The claims of the file are the severity as they stand, so no future claim exceeds the largest.
Without a file, a simulated sample is used.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import fftagg as fa

FIGURE = "claims_to_tables.png"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", type=Path, help="a CSV file or a workbook of claims")
    parser.add_argument("--column", help="the column of losses, if there are several")
    parser.add_argument("--claims", type=float, default=100, help="expected a year (default: 100)")
    parser.add_argument("--years", type=int, default=20_000, help="to simulate as a check, or 0")
    arguments = parser.parse_args()
    try:
        if arguments.file:
            source, losses = arguments.file.name, fa.read_claims(arguments.file, arguments.column)
        else:
            source, losses = "a simulated sample", fa.Lognormal(mu=9, sigma=1.5).rvs(2000, seed=1)
        print(f"{losses.size:,} claims from {source}; {arguments.claims:g} expected a year\n")
        report(losses, arguments.claims, arguments.years)
    except (OSError, ValueError) as error:
        parser.exit(1, f"{parser.prog}: {error}\n")


def report(losses: NDArray[np.float64], claims: float, years: int) -> None:
    model = fa.Compound(fa.Poisson(claims), fa.Empirical(losses))
    loss = fa.solve(model)

    # Round limits, from among the larger claims up to the largest.
    high_claims = np.quantile(losses, [0.9, 0.95, 0.99, 0.995, 0.999, 1])
    limits = sorted({float(f"{claim:.1g}") for claim in high_claims if claim > 0})
    tables = {
        "Total claims": loss.summary(),
        "Stop-loss cover": fa.stop_loss_table(loss, loading=fa.StdLoad(0.1)),
        "Increased limits": fa.ilf_table(model, limits, basic_limit=limits[0]),
    }
    for title, table in tables.items():
        print(f"{title}\n{table.to_string(float_format=readable, na_rep='')}\n")

    if years > 0:
        check_by_simulation(loss, losses, claims, years)
    loss.plot().savefig(FIGURE, dpi=150)
    print(f"Saved {FIGURE}")


def check_by_simulation(
    loss: fa.Distribution, losses: NDArray[np.float64], claims: float, years: int
) -> None:
    """Resample the claims with NumPy alone, and count the years within each quantile."""
    generator = np.random.default_rng(1)
    counts = generator.poisson(claims, years)
    totals = np.array([losses[generator.integers(losses.size, size=n)].sum() for n in counts])
    print(f"Check against {years:,} simulated years")
    for x in np.unique(loss.quantile([0.1, 0.5, 0.9, 0.99])):
        # A simulated sum may pass an atom by rounding alone.
        computed, simulated = loss.cdf(x), np.mean(totals <= x * (1 + 1e-12))
        sampling_error = np.sqrt(computed * (1 - computed) / years)
        print(
            f"P(S <= {readable(x)}): computed {computed:.4f}, "
            f"simulated {simulated:.4f} (standard error {sampling_error:.4f})"
        )
    print()


def readable(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


if __name__ == "__main__":
    main()
