"""What a table costs beside a single price. Every timing starts from a new model."""

from collections.abc import Callable

import numpy as np
from measure import seconds

import fftagg as fa

LINES: dict[str, Callable[[], fa.Compound]] = {
    "Poisson x lognormal": lambda: fa.Compound(fa.Poisson(100), fa.Lognormal(mu=9, sigma=2)),
    "negative binomial x layer": lambda: fa.Compound(
        fa.claim_count(100, contagion=0.05),
        fa.Lognormal(mu=9, sigma=2).layer(limit=1e6, deductible=5e3),
    ),
}
LOADING = fa.StdLoad(0.1)


def measure(line: Callable[[], fa.Compound]) -> dict[str, float]:
    retentions = np.linspace(*fa.solve(line()).quantile([0.5, 0.999]), 100)
    limits = np.geomspace(1e4, 1e6, 50)

    def stop_loss_seconds(rows: np.ndarray) -> float:
        return seconds(lambda: fa.stop_loss_table(fa.solve(line()), rows, loading=LOADING), 21)

    one_row = np.median([stop_loss_seconds(retentions[[row]]) for row in (0, 50, 99)])
    ilf = seconds(lambda: fa.ilf_table(line(), limits, basic_limit=1e5, loading=LOADING), 21)
    # A solve puts off its work until it is asked something.
    solve = seconds(lambda: fa.solve(line()).quantile(0.999), 21)
    return {
        "stop-loss table, 100 rows / 1 row (target: 3 or less)": stop_loss_seconds(retentions)
        / one_row,
        "ILF table of 50 rows / one solve (target: under 1)": ilf / solve,
    }


def main() -> None:
    for name, line in LINES.items():
        print(name)
        for label, ratio in measure(line).items():
            print(f"  {label:<55} {ratio:5.2f}")


if __name__ == "__main__":
    main()
