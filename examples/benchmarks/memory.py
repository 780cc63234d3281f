"""Show that solving model after model does not grow the process. Needs Linux or macOS."""

import argparse
import resource
import sys

import numpy as np

import fftagg as fa


def peak_resident_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solves", type=int, default=10_000)
    solves, generator = parser.parse_args().solves, np.random.default_rng(1)
    for done in range(1, solves + 1):
        count = fa.claim_count(10 ** generator.uniform(1, 4), generator.uniform(0, 0.1))
        claim = fa.Lognormal(mu=generator.uniform(0, 12), sigma=generator.uniform(0.5, 2))
        fa.solve(fa.Compound(count, claim)).quantile(0.995)
        if done % max(solves // 10, 1) == 0:
            print(f"{done:7,} solves: peak {peak_resident_megabytes():.1f} MB", flush=True)


if __name__ == "__main__":
    main()
