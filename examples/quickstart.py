"""Price one line of business: its total claims, a stop-loss cover and increased limits."""

import fftagg as fa


def main() -> None:
    # 100 losses a year, each paid above a deductible of 5,000 up to a limit of a million.
    claim = fa.Lognormal(mu=9, sigma=2).layer(limit=1e6, deductible=5e3)
    model = fa.Compound(fa.Poisson(100), claim)
    loss = fa.solve(model)

    retentions = [4e6, 5e6, 6e6, 7e6, 8e6]
    limits = [1e5, 2.5e5, 5e5, 1e6]
    tables = {
        "Total claims": loss.summary(),
        "Stop-loss cover": fa.stop_loss_table(loss, retentions, loading=fa.StdLoad(0.1)),
        "Increased limits": fa.ilf_table(model, limits, basic_limit=1e5),
    }
    for title, table in tables.items():
        print(f"{title}\n{table.to_string(float_format=readable, na_rep='')}\n")

    loss.plot().savefig("quickstart.png", dpi=150)
    print("Saved quickstart.png")


def readable(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


if __name__ == "__main__":
    main()
