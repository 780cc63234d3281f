"""Reading a million policies against `pandas.read_csv`, and what `fftagg --help` loads."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import peak_megabytes, seconds

import fftagg as fa

POLICIES = 1_000_000


def books() -> dict[str, pd.DataFrame]:
    """Return invented books of four lines, each with its own curve."""
    generator = np.random.default_rng(1)
    line = generator.integers(4, size=POLICIES)
    book = pd.DataFrame(
        {
            "line": np.array(["Motor", "Property", "Liability", "Marine"])[line],
            "claims": generator.uniform(0.001, 0.2, POLICIES).round(5),
            "severity": np.array(["lognormal", "gamma", "pareto", "lognormal"])[line],
            "mean": np.array([3200, 4800, 21000, 26000])[line],
            "cv": np.array([2.5, 1.8, 4.0, 2.2])[line],
            "limit": generator.choice([1e5, 2.5e5, 5e5, 1e6, 5e6], POLICIES).astype(int),
            "deductible": generator.choice([0, 250, 500, 1000, 5000], POLICIES),
        }
    )
    return {
        "five limits": book,
        "any limits": book.assign(limit=generator.integers(50_000, 5_000_000, POLICIES)),
        "any means": book.assign(mean=generator.uniform(1e3, 5e4, POLICIES).round(2)),
    }


def loaded_by_help() -> list[str]:
    """Return which of pandas and matplotlib `fftagg --help` imports."""
    command = [sys.executable, "-X", "importtime", "-m", "fftagg", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return [name for name in ("pandas", "matplotlib") if f" {name}\n" in imports]


def main() -> None:
    print(f"{POLICIES:,} policies; the targets are 3 times pandas.read_csv, and 1,000 MB")
    print(f"{'book':12} {'read_csv':>9} {'read_portfolio':>15} {'ratio':>6} {'peak MB':>8}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "policies.csv")
        read = partial(fa.read_portfolio, path)
        for name, book in books().items():
            book.to_csv(path, index=False)
            plain, ours = seconds(partial(pd.read_csv, path), 3), seconds(read, 3)
            peak = peak_megabytes(read)
            print(f"{name:12} {plain:8.2f}s {ours:14.2f}s {ours / plain:6.1f} {peak:8.0f}")
    print("fftagg --help loads:", ", ".join(loaded_by_help()) or "neither pandas nor matplotlib")


if __name__ == "__main__":
    main()
