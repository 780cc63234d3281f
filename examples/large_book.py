"""Price a simulated book of 100,000 policies in four lines, and allocate its TVaR to them."""

import numpy as np
import pandas as pd

import fftagg as fa

LEVEL = 0.99
COST_OF_CAPITAL = 0.08
#: The curves of the first two lines are damage ratios, and the others are in money.
CURVES = {
    "Home": fa.Lognormal(mu=-4.5, sigma=1.3),
    "Commercial property": fa.Lognormal(mu=-4.5, sigma=1.7),
    "Motor liability": fa.Lognormal(mu=8, sigma=1.6),
    "General liability": fa.Pareto(alpha=1.3, scale=25_000),
}
CONTAGION = dict(zip(CURVES, [0.01, 0.005, 0.002, 0.02], strict=True))


def simulated_policies() -> pd.DataFrame:
    """Return a row for each policy, as a policy system might export it."""
    random = np.random.default_rng(2024)

    def line(name: str, count: int, premium: float, deductibles: list[float]) -> pd.DataFrame:
        premiums = premium * random.lognormal(-0.125, 0.5, count)
        terms = {"premium": premiums, "deductible": random.choice(deductibles, count)}
        return pd.DataFrame({"line": name, **terms, "scale": 1.0, "share": 1.0})

    home = line("Home", 45_000, 450, [250, 500, 1000])
    home["limit"] = home["scale"] = home["premium"] / 0.0012
    commercial = line("Commercial property", 5_000, 6_000, [5_000, 25_000])
    commercial["limit"] = commercial["scale"] = commercial["premium"] / 0.001
    commercial["share"] = random.choice([0.5, 1], len(commercial))
    commercial["premium"] *= commercial["share"]
    motor = line("Motor liability", 42_000, 600, [0]).assign(limit=5e6)
    liability = line("General liability", 8_000, 2_000, [0, 2_500, 10_000])
    liability["limit"] = random.choice([1e6, 2e6, 5e6, 1e7], len(liability))
    return pd.concat([home, commercial, motor, liability], ignore_index=True)


def main() -> None:
    policies = simulated_policies()
    lines = {
        name: fa.Compound.from_policies(
            CURVES[str(name)],
            expected_losses=0.62 * rows["premium"],
            limits=rows["limit"],
            deductibles=rows["deductible"],
            shares=rows["share"],
            scales=rows["scale"],
            contagion=CONTAGION[str(name)],
        )
        for name, rows in policies.groupby("line", sort=False)
    }
    portfolio = fa.Portfolio(lines, shared_contagion=0.002)
    loss = fa.solve(portfolio)
    print(f"{len(policies):,} policies\n{loss}\n")

    allocation = fa.allocate_tvar(portfolio, LEVEL)
    table = pd.DataFrame({"mean": {name: line.mean() for name, line in lines.items()}})
    table["co-TVaR"] = allocation
    table["risk premium"] = table["mean"] + COST_OF_CAPITAL * (allocation - table["mean"])
    table["written"] = policies.groupby("line")["premium"].sum()
    table.loc["Total"] = table.sum()
    print(table.to_string(float_format="{:,.0f}".format), end="\n\n")
    print(f"Correlation\n{portfolio.correlation().round(3).to_string()}\n")

    fa.plot_allocation(allocation).savefig("large_book.png", dpi=150)
    print("Saved large_book.png")


if __name__ == "__main__":
    main()
