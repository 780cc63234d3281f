"""Time books of policies and portfolios of lines, against aggregate and prospicio.

Each time is for building the model and finding its 0.995 quantile, at default accuracy. The peers
come with the `bench` extra. aggregate needs some minutes; `--quick` leaves out its 1,000 policies.
"""

import importlib.util
import multiprocessing
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from measure import peak_megabytes, seconds

import fftagg as fa

LEVEL = 0.995
MU, SIGMA = 9.0, 2.0
DEDUCTIBLES = [0, 1e3, 5e3, 1e4, 2.5e4]
LINE_LIMIT, CONTAGION = 1e6, 0.04

Columns = tuple[Any, Any, Any]


def policies(count: int) -> Columns:
    """Return expected claims, limits (hardly any two alike) and deductibles."""
    generator = np.random.default_rng(count)
    limits = np.exp(generator.uniform(np.log(1e5), np.log(1e7), count)).round()
    return generator.uniform(0.05, 0.5, count), limits, generator.choice(DEDUCTIBLES, count)


def lines(count: int) -> Columns:
    """Return expected claims, and each line's own lognormal mu and sigma."""
    generator = np.random.default_rng(count)
    claims, mus, sigmas = generator.uniform([20, 7, 1.2], [100, 9, 2], (count, 3)).T
    return claims, mus, sigmas


def our_book(columns: Columns) -> float:
    model = fa.Compound.from_policies(fa.Lognormal(mu=MU, sigma=SIGMA), *columns)
    return float(fa.solve(model).quantile(LEVEL))


def our_lines(columns: Columns, executor: Any = None) -> float:
    model = fa.Portfolio(
        fa.Compound(fa.claim_count(n, CONTAGION), fa.Lognormal(mu=mu, sigma=s).layer(LINE_LIMIT))
        for n, mu, s in zip(*columns, strict=True)
    )
    return float(fa.solve(model, fa.FFT(executor=executor)).quantile(LEVEL))


def by_aggregate(program: str) -> float:
    import aggregate

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return float(aggregate.build(program).q(LEVEL))


def aggregate_book(columns: Columns) -> float:
    claims, limits, deductibles = (" ".join(f"{v:.10g}" for v in column) for column in columns)
    curve = f"{np.exp(MU):.10g} * lognorm {SIGMA}"
    return by_aggregate(
        f"agg B [{claims}] claims [{limits}] xs [{deductibles}] sev {curve} ! poisson"
    )


def aggregate_lines(columns: Columns) -> float:
    units = (
        f"    agg L{k} {n:.10g} claims {LINE_LIMIT:.0f} xs 0 sev {np.exp(mu):.10g} * "
        f"lognorm {sigma:.10g} mixed gamma {CONTAGION**0.5}\n"
        for k, (n, mu, sigma) in enumerate(zip(*columns, strict=True))
    )
    return by_aggregate("port P\n" + "".join(units))


def prospicio_book(columns: Columns) -> float:
    """prospicio's books have limits but no deductibles."""
    from prospicio import aggregate, distributions

    claims, limits, _ = columns
    curve = distributions.Lognormal(MU, SIGMA)
    claim = distributions.PolicyLimits(curve, limits.tolist(), claims.tolist())
    return float(aggregate.fft_auto(distributions.Poisson(claims.sum()), claim)[0].quantile(LEVEL))


def once(work: Callable[[], float]) -> tuple[float, float]:
    """Return the time and the answer of work that is too slow to repeat."""
    answers: list[float] = []
    return seconds(lambda: answers.append(work()), repeats=1, warm_up=False), answers[0]


def scaling(
    unit: str, work: Callable[[Columns], float], make: Callable[[int], Columns], sizes: list[int]
) -> dict[int, float]:
    times: dict[int, float] = {}
    for size in sizes:
        largest = size == sizes[-1]
        times[size] = seconds(partial(work, make(size)), 1 if largest else 5, warm_up=not largest)
        growth = f", {times[size] / times[size // 10]:.1f} x the last" if len(times) > 1 else ""
        print(f"fftagg, {size:,} {unit}: {times[size]:.3f} s{growth}")
    return times


def against(name: str, peer: Callable[[], float], answer: float, ours: float) -> float:
    time, theirs = once(peer)
    print(f"{name}: {time:.3g} s, {time / ours:,.1f} x fftagg; off by {theirs / answer - 1:.1e}")
    return time


def two_workers(count: int) -> None:
    work = partial(our_lines, lines(count))
    serial = once(work)[0]

    def report(name: str, executor: Any) -> None:
        our_lines(lines(100), executor)
        print(f"{name}, {count:,} lines: {serial / once(partial(work, executor))[0]:.2f} x serial")

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        report("two pool processes", pool)
    if importlib.util.find_spec("distributed"):
        from distributed import Client

        settings: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None}
        with Client(n_workers=2, threads_per_worker=1, **settings) as client:
            report("two Dask workers", client)


def main() -> None:
    books = scaling("policies", our_book, policies, [10**k for k in range(2, 7)])
    memory = peak_megabytes(partial(our_book, policies(10**6)))
    print(f"fftagg, 1,000,000 policies: {memory:.0f} MB at the peak")
    portfolios = scaling("lines", our_lines, lines, [100, 1000, 10_000])
    two_workers(3000)
    if importlib.util.find_spec("prospicio"):
        for size in (100, 1000):
            claims, limits, _ = policies(size)
            ours = partial(our_book, (claims, limits, 0.0))
            peer = partial(prospicio_book, (claims, limits, 0.0))
            against(f"prospicio, {size:,} policies, no deductibles", peer, ours(), seconds(ours))
    if not importlib.util.find_spec("aggregate"):
        print("aggregate is not installed")
        return
    aggregate_book(policies(2))
    for size in [100] if "--quick" in sys.argv else [100, 1000]:
        peer, answer = partial(aggregate_book, policies(size)), our_book(policies(size))
        time = against(f"aggregate, {size:,} policies", peer, answer, books[size])
        if size == 100:
            print(f"  fftagg's 1,000,000 policies take {books[10**6] / time:.2f} of that time")
    peer, answer = partial(aggregate_lines, lines(100)), our_lines(lines(100))
    time = against("aggregate, 100 lines", peer, answer, portfolios[100])
    print(f"  fftagg's 10,000 lines take {portfolios[10_000] / time:.2f} of that time")


if __name__ == "__main__":
    main()
