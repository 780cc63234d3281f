"""Where a default solve spends its time, pyFFTW beside scipy.fft, and the cost of the import."""

import cProfile
import pstats
import subprocess
import sys
import timeit

import numpy as np
import scipy.fft
from measure import seconds

import fftagg as fa
from fftagg.fourier import transforms

SOLVES = 300


def solve() -> None:
    fa.solve(fa.Compound(fa.Poisson(100), fa.Lognormal(mu=0, sigma=2))).quantile(0.999)


def share_in_transforms() -> None:
    solve()
    with cProfile.Profile() as profile:
        for _ in range(SOLVES):
            solve()
    rows = pstats.Stats(profile).get_stats_profile().func_profiles
    share = rows["_run"].cumtime / SOLVES / seconds(solve, repeats=SOLVES)
    print(f"Transforms take {share:.0%} of a solve and a quantile.")


def against_scipy() -> None:
    for log2 in (11, 13, 15, 17, 20):
        values, number = np.random.default_rng(0).random(2**log2), 2 ** (22 - log2)
        ours, theirs = (
            min(timeit.repeat(lambda f=rfft, x=values: f(x), number=number, repeat=5))
            for rfft in (transforms.rfft, scipy.fft.rfft)
        )
        print(f"2^{log2} points: pyFFTW is {theirs / ours:.2f} times as fast as scipy.fft.")


def import_cost() -> None:
    def running(code: str) -> float:
        timed = f"from time import perf_counter as now; t = now(); {code}; print(now() - t)"
        return float(subprocess.check_output([sys.executable, "-c", timed]))

    programs = (
        "import numpy, scipy.special, pyfftw",
        "import fftagg",
        "import fftagg as fa; fa.solve(fa.Compound(fa.Poisson(9), fa.Exponential(1))).cdf(9)",
    )
    base, ours, first = np.min([[running(code) for code in programs] for _ in range(15)], axis=0)
    print(f"import fftagg takes {1e3 * ours:.0f} ms: {ours / base:.2f} times {programs[0]}.")
    print(f"With the first answer, which loads the engine, it is {first / base:.2f} times.")


def main() -> None:
    share_in_transforms()
    against_scipy()
    import_cost()


if __name__ == "__main__":
    main()
