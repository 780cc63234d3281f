"""Seeded random models of every count family, severity family and policy term."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import stats

import fftagg as fa

T = TypeVar("T")
Range = tuple[float, float]

#: The share of models whose parameters come from the extreme ranges.
EXTREME_SHARE = 0.4
#: A recursion is quick on a total that spans about this many nodes.
LATTICE_NODES = 1000


class Case(NamedTuple):
    """A model, and the second method that suits it."""

    model: fa.Model
    witness: fa.Method
    extreme: bool


def random_case(seed: int, number: int) -> Case:
    """Return one model of a sweep. It does not depend on the others."""
    draw = Draw(np.random.default_rng([seed, number]))
    kinds = [draw.series_case] * 2 + [draw.lattice_case] * 2 + [draw.line_case] * 4
    model, witness = draw.one_of([*kinds, draw.portfolio_case, draw.book_case])()
    return Case(model, witness, draw.extreme)


class Draw:
    """The parts of one model. Where two ranges are given, they are the ordinary and the extreme."""

    def __init__(self, generator: np.random.Generator) -> None:
        self.generator = generator
        self.extreme = self.chance(EXTREME_SHARE)
        self.unit = self.between((1, 1e6), (1e-6, 1e12))

    def chance(self, probability: float) -> bool:
        return bool(self.generator.random() < probability)

    def one_of(self, options: Sequence[T]) -> T:
        return options[int(self.generator.integers(len(options)))]

    def between(self, ordinary: Range, extreme: Range | None = None) -> float:
        """Return a number of four digits, uniform in its logarithm."""
        low, high = extreme if self.extreme and extreme else ordinary
        return float(f"{math.exp(self.generator.uniform(math.log(low), math.log(high))):.4g}")

    def weights(self, size: int) -> list[float]:
        weights = [self.between((0.01, 1), (1e-7, 1)) for _ in range(size)]
        return [weight / sum(weights) for weight in weights]

    def series_case(self) -> tuple[fa.Model, fa.Method]:
        claim = self.one_of(self.summable_families())()
        if self.chance(0.2):
            claim = claim.shifted(self.unit * self.between((0.01, 1), (1e-6, 100)))
        return fa.Compound(self.count(self.claims()), claim), fa.Series()

    def lattice_case(self) -> tuple[fa.Model, fa.Method]:
        claims = self.between((0.1, 100), (1e-9, 300))
        claim = self.severity()
        paid = claim.sf(0)
        median, top = claim.quantile([1 - paid / 2, 1 - paid / 1000])
        span = float(f"{max((top + claims * claim.lev(top)) / LATTICE_NODES, median / 20):.2g}")
        if not 0 < span < math.inf:
            span = self.unit
        lattice = claim.layer(span * LATTICE_NODES).discretize(
            span, self.one_of(["mean", "round", "up", "down"])
        )
        return fa.Compound(self.count(claims), lattice), fa.Recursion()

    def line_case(self) -> tuple[fa.Model, fa.Method]:
        claims = self.claims()
        return fa.Compound(self.count(claims), self.severity()), fa.GilPelaez(tol=1e-7)

    def portfolio_case(self) -> tuple[fa.Model, fa.Method]:
        contagion = self.between((0.001, 0.2), (1e-8, 3)) if self.chance(0.3) else 0.0
        mixing = self.between((0.001, 0.1), (1e-8, 1)) if self.chance(0.3) else 0.0
        lines = []
        for _ in range(self.one_of([2, 2, 3])):
            claims = self.claims()
            count = fa.claim_count(claims, self.contagion()) if contagion else self.count(claims)
            size = self.between((0.1, 10), (1e-4, 1e4))
            lines.append(fa.Compound(count, self.severity().scaled(size)))
        return fa.Portfolio(lines, mixing, contagion), fa.GilPelaez(tol=1e-7)

    def book_case(self) -> tuple[fa.Model, fa.Method]:
        curve, policies = self.one_of(self.parametric_families())(), self.one_of([3, 30, 1000])
        limits = curve.quantile([1 - self.between((1e-4, 0.5), (1e-9, 0.99)) for _ in range(4)])
        deductibles = [0.0, *curve.quantile([self.between((0.01, 0.9)) for _ in range(2)])]
        model = fa.Compound.from_policies(
            curve,
            expected_claims=self.claims() * np.array(self.weights(policies)),
            limits=self.generator.choice([float(f"{x:.2g}") for x in limits], policies),
            deductibles=self.generator.choice(deductibles, policies),
            contagion=self.contagion() if self.chance(0.5) else 0.0,
        )
        return model, fa.GilPelaez(tol=1e-7)

    def claims(self) -> float:
        return self.between((0.1, 1e5), (1e-9, 1e9))

    def contagion(self) -> float:
        return self.between((0.001, 1), (1e-9, 30))

    def count(self, mean: float) -> fa.Count:
        """Return a count with about this mean, or a small one if the family has no large mean."""
        count = self.one_of(self.count_families(mean))()
        changes: list[Callable[[], fa.Count]] = [
            lambda: count.zero_modified(self.between((0.01, 0.9), (1e-9, 0.999))),
            count.zero_truncated,
            lambda: count.thin(self.between((0.1, 0.99), (1e-6, 0.999))),
            lambda: fa.ModifiedCount(count, self.weights(3)[:2]),
        ]
        return self.one_of(changes)() if count.sf(2) > 0 and self.chance(0.25) else count

    def count_families(self, mean: float) -> list[Callable[[], fa.Count]]:
        contagion, beta = self.contagion(), self.between((0.05, 10), (1e-6, 1e3))
        p, r = self.between((0.01, 0.9), (1e-6, 0.999)), self.between((0.1, 2), (1e-4, 20))
        r = -r / (1 + r) if self.chance(0.5) else r
        theta = 1 - self.between((0.3, 0.99), (0.01, 0.999))
        b, events, few = self.between((1, 3), (1, 50)), mean / (1 + beta), min(mean, 300)
        spread = mean * contagion
        return [
            *[lambda: fa.Poisson(mean)] * 3,
            *[lambda: fa.NegativeBinomial(r=1 / contagion, beta=spread)] * 3,
            lambda: fa.Binomial(n=math.ceil(mean / p), p=p),
            lambda: fa.Fixed(math.ceil(mean)),
            lambda: fa.Geometric(mean),
            lambda: fa.Logarithmic(mean),
            lambda: fa.ETNB(r=r, beta=math.inf if self.extreme and r < -0.5 else mean),
            lambda: fa.DiscreteCount(self.weights(math.ceil(few) + 1)),
            lambda: fa.BetaBinomial(n=math.ceil(2 * few), alpha=1 / contagion, beta=1 + beta),
            lambda: fa.CountMixture([fa.Poisson(mean), fa.Geometric(beta)], self.weights(2)),
            lambda: fa.CompoundCount(fa.claim_count(events, contagion), fa.Logarithmic(beta)),
            lambda: fa.NeymanTypeA(lam1=events, lam2=beta),
            lambda: fa.GeneralizedPoissonPascal(lam=events, r=r, beta=beta),
            lambda: fa.PolyaAeppli(lam=events, beta=beta),
            lambda: fa.PoissonInverseGaussian(mu=mean, beta=spread),
            lambda: fa.Delaporte(lam=mean / 2, r=1 / contagion, beta=spread / 2),
            lambda: fa.Sichel(mu=mean, beta=spread, gamma=r),
            lambda: fa.MixedPoisson(fa.Lognormal.from_moments(mean=1, cv=contagion**0.5), lam=mean),
            lambda: fa.GeneralizedPoisson(lam=mean * (1 - theta), theta=theta),
            lambda: fa.GeneralizedNegativeBinomial(a=mean * b, b=b, alpha=theta / b),
            lambda: fa.Borel(theta),
            lambda: fa.WeightedCount(fa.GeneralizedPoisson(lam=mean * (1 - theta), theta=theta)),
            lambda: fa.ABCCount(a=theta, b=few * (1 - theta), c=np.reciprocal),
        ]

    def severity(self) -> fa.Severity:
        """Return a severity of any family, often under policy terms."""
        claim = self.one_of(self.parametric_families() + self.tabular_families())()
        if self.chance(0.1):
            claim = claim.shifted(self.unit * self.between((0.01, 1), (1e-6, 100)))
        if self.chance(0.4):
            return claim
        tails = self.between((1e-4, 0.5), (1e-9, 0.99)), self.between((0.05, 0.99), (1e-7, 0.999))
        limit, deductible = (float(f"{x:.2g}") for x in claim.quantile(1 - np.array(tails)))
        deductible = deductible if self.chance(0.6) and claim.sf(deductible) > 0 else 0.0
        return claim.layer(
            limit if self.chance(0.8) and limit > 0 else math.inf,
            deductible,
            per_payment=self.chance(0.3),
            franchise=self.chance(0.2),
            share=self.between((0.05, 1)) if self.chance(0.2) else 1.0,
        )

    def summable_families(self) -> list[Callable[[], fa.Severity]]:
        unit, cv = self.unit, self.between((0.2, 4), (1e-3, 15))
        return [
            lambda: fa.Exponential(unit),
            lambda: fa.Gamma.from_moments(mean=unit, cv=cv),
            lambda: fa.InverseGaussian.from_moments(mean=unit, cv=cv),
        ]

    def parametric_families(self) -> list[Callable[[], fa.Severity]]:
        unit, alpha = self.unit, self.between((1.2, 6), (0.3, 100))
        sigma, shape = self.between((0.3, 2.5), (1e-3, 5)), self.between((0.4, 4), (0.1, 100))
        return [
            *self.summable_families(),
            *[lambda: fa.Lognormal(mu=math.log(unit), sigma=sigma)] * 2,
            lambda: fa.Pareto(alpha=alpha, scale=unit),
            lambda: fa.SingleParameterPareto(alpha=alpha, threshold=unit),
            lambda: fa.GeneralizedPareto(xi=self.one_of([1, 1, -1]) / alpha, scale=unit),
            lambda: fa.Weibull(shape=shape, scale=unit),
            lambda: fa.Burr(alpha=alpha / shape, tau=shape, scale=unit),
            lambda: fa.LogGamma(shape=shape, rate=alpha).scaled(unit),
            lambda: fa.Uniform(low=self.one_of([0, unit]), high=unit * (1 + sigma)),
            lambda: fa.MixedExponential(weights=self.weights(3), means=self.amounts(3)),
            lambda: fa.from_scipy(stats.invgamma(alpha, scale=unit)),
        ]

    def tabular_families(self) -> list[Callable[[], fa.Severity]]:
        def parametric() -> fa.Severity:
            return self.one_of(self.parametric_families())()

        def table() -> fa.Severity:
            steps = np.sort(self.generator.choice(40, 5, replace=False))
            return fa.Discrete(values=self.unit * steps, probabilities=self.weights(5))

        def bands() -> fa.Severity:
            cumulative = np.cumsum([0, *self.weights(5)[:4]])
            return fa.PiecewiseLinear(knots=[0, *self.amounts(4)], cumulative=cumulative)

        def splice() -> fa.Severity:
            threshold = float((body := parametric()).quantile(0.9))
            tail = fa.Pareto(alpha=self.between((1.2, 6), (0.3, 100)), scale=threshold)
            return fa.Splice(body, tail, threshold=threshold)

        return [
            table,
            bands,
            splice,
            lambda: fa.Normal(mu=self.unit, sigma=self.unit * self.between((0.1, 1))).layer(),
            lambda: fa.Empirical(self.unit * self.generator.lognormal(0, 1.2, 300)),
            lambda: fa.Mixture(
                [parametric(), self.one_of([parametric, table])()], weights=self.weights(2)
            ),
        ]

    def amounts(self, size: int) -> list[float]:
        """Return increasing amounts."""
        return list(
            self.unit * np.cumprod([self.between((1.5, 10), (1.01, 300)) for _ in range(size)])
        )
