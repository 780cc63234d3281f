"""Time Panjer's recursion against actuar's, and the generalized Poisson against the Poisson.

The comparison with actuar needs `Rscript` and the package (Debian's r-cran-actuar).
"""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import peak_megabytes, seconds

import fftagg as fa

POINTS = 2**15
SPAN = 0.25
POISSON = fa.Poisson(100)
GENERALIZED = fa.GeneralizedPoisson(lam=50, theta=0.5)
CLAIM = fa.Lognormal(mu=0, sigma=2)

ACTUAR = """
suppressMessages(library(actuar))
claims <- scan(commandArgs(TRUE)[1], quiet = TRUE)
time <- system.time(total <- suppressWarnings(aggregateDist(
    "recursive", model.freq = "poisson", model.sev = claims, lambda = 100,
    tol = 0, maxit = length(claims) - 1)))
cat(time[["elapsed"]], format(total(length(claims) %/% 2), digits = 15))
"""


def by_recursion(count: fa.Count, points: int = POINTS) -> fa.Distribution:
    model = fa.Compound(count, CLAIM.discretize(SPAN, "round"))
    return fa.solve(model, fa.Recursion(size=points))


def by_fft(count: fa.Count) -> float:
    return fa.solve(fa.Compound(count, fa.Lognormal(mu=0, sigma=2))).quantile(0.999)


def by_actuar() -> tuple[float, float] | None:
    """Return actuar's time and its cdf at the middle node, or None if it is not installed."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, claims = Path(folder, "panjer.R"), Path(folder, "claims.txt")
        script.write_text(ACTUAR)
        np.savetxt(claims, np.diff(CLAIM.cdf(SPAN * (np.arange(POINTS) + 0.5)), prepend=0))
        run = subprocess.run(["Rscript", script, claims], capture_output=True, text=True)
    if run.returncode:
        return None
    elapsed, cdf = map(float, run.stdout.split())
    return elapsed, cdf


def main() -> None:
    panjer, generalized = (seconds(partial(by_recursion, n)) for n in (POISSON, GENERALIZED))
    print(f"Panjer on {POINTS:,} points: {panjer * 1e3:.0f} ms")
    if actuar := by_actuar():
        gap = abs(actuar[1] - by_recursion(POISSON).cdf(SPAN * (POINTS // 2)))
        print(
            f"actuar: {actuar[0] * 1e3:.0f} ms, {actuar[0] / panjer:.0f} times as long "
            f"(target: 5 or more); the cdfs differ by {gap:.0e}"
        )
    else:
        print("actuar: not installed")
    print(
        f"generalized Poisson recursion: {generalized * 1e3:.0f} ms, "
        f"{generalized / panjer:.1f} times Panjer (target: 5 or less)"
    )
    for points in (POINTS // 4, POINTS // 2, POINTS):
        memory = peak_megabytes(partial(by_recursion, GENERALIZED, points))
        print(f"  its memory on {points:,} points: {memory:.1f} MB")
    plain, clustered = (seconds(partial(by_fft, n), repeats=31) for n in (POISSON, GENERALIZED))
    print(
        f"FFT: Poisson {plain * 1e3:.2f} ms, generalized Poisson {clustered * 1e3:.2f} ms, "
        f"{clustered / plain:.1f} times as long (target: 3 or less)"
    )


if __name__ == "__main__":
    main()
