"""The memory and the time of fitting a lognormal to a million claims."""

from functools import partial

import numpy as np
from measure import peak_megabytes, seconds

import fftagg as fa

CLAIMS = 1_000_000
TARGET_MEGABYTES = 500


def main() -> None:
    claim, generator = fa.Lognormal(mu=9, sigma=2), np.random.default_rng(1)
    losses = claim.rvs(CLAIMS, seed=generator)
    # The hardest case: every claim has its own truncation point and its own limit.
    floors = generator.uniform(0, 2000, CLAIMS)
    reported = claim.quantile(generator.uniform(claim.cdf(floors), 1))
    limits = generator.uniform(1e5, 1e6, CLAIMS)
    one_pass = seconds(lambda: claim.pdf(losses))
    print(f"Lognormal fit to {CLAIMS:,} claims (target: under {TARGET_MEGABYTES} MB)")
    for name, data in ("plain", [losses]), ("truncated and censored", [reported, floors, limits]):
        fit = partial(fa.fit_severity, fa.Lognormal, *data)
        megabytes, passes = peak_megabytes(fit), seconds(fit, repeats=1, warm_up=False) / one_pass
        print(f"  {name:<24}{megabytes:5.0f} MB, in the time of {passes:.0f} passes of the pdf")


if __name__ == "__main__":
    main()
