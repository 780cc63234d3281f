"""Measure the exact methods and the approximations on one line, and draw their errors."""

import fftagg as fa


def main() -> None:
    claim = fa.Lognormal(mu=9, sigma=2).layer(limit=1e6, deductible=5e3)
    model = fa.Compound(fa.Poisson(100), claim)
    methods = {
        "FFT": fa.FFT(),
        "Gil-Pelaez": fa.GilPelaez(),
        "Recursion, span 1,000": fa.Recursion(span=1000),
        "Simulation, 100,000 years": fa.MonteCarlo(years=100_000, seed=1),
        "Modified Gamma": fa.ModifiedGamma(),
        "Normal power": fa.NormalPower(),
        "Normal": fa.NormalApproximation(),
    }
    # The default reference is a finer FFT, which would flatter the FFT.
    comparison = fa.compare(model, methods, reference=fa.GilPelaez(tol=1e-10))
    print(comparison)
    comparison.plot().savefig("accuracy.png", dpi=90)
    print("\nWrote accuracy.png")


if __name__ == "__main__":
    main()
