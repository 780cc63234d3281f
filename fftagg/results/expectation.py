"""E g(S), for a function g that may have kinks and jumps, from the survival function alone.

The integral runs as far as it must, or as far as the tail is known. Beyond that, a
g of degree 2 or less is priced as a stop-loss cover, and any other is extrapolated.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fftagg.errors import MethodError, warn
from fftagg.numerics.arrays import EPSILON, FloatArray
from fftagg.results.capped_integral import ROUNDING_LEVEL, CappedIntegral
from fftagg.results.form import Form
from fftagg.results.landmarks import chance_above_least, upper_amounts
from fftagg.results.layered import LayeredForm
from fftagg.results.payoff import Function, Payoff, defined, polynomial_tail
from fftagg.results.queries import Queries

#: Edges lie at the median plus these multiples of the interquartile range. The ratio is constant,
#: so that a power tail gives a geometric series, and no edge is a round number.
_PER_OCTAVE = 4
_STEPS = 4.0137 * 2.0 ** (np.arange(100 * _PER_OCTAVE) / _PER_OCTAVE)
_BODY_STEPS = np.array([0.2537, 0.5, 1.0, 1.5, 2.0, 3.0])
#: The panel next to the least total starts this close to it, since g may be singular there.
_NUDGE = 1e-100
#: The survival function is followed until it is this small, or no longer this many errors.
_NEGLIGIBLE, _SIGNAL = 1e-30, 20.0
#: A tail counts as a power if its index grows by less than this in an octave; a light one doubles.
_POWER_LIKE = 1.3
#: A geometric series whose ratio is this near 1 is taken to diverge.
_FLAT = 1e-6
#: A form run without a tolerance warns only if the integration adds this much error.
_GROSS = 1e-4


class Expectation(NamedTuple):
    value: float
    #: The whole error, and the part of it that comes from quadrature and extrapolation.
    error: float
    own_error: float
    #: The size of g, against which to judge the errors.
    scale: float


def checked_expectation(form: Form, function: Callable[[Any], Any]) -> float:
    """Return E function(S), with a warning if it misses the tolerance."""
    answer = expectation(form, Payoff(function))
    error, tol = (answer.error, form.tol) if form.tol else (answer.own_error, _GROSS)
    if math.isinf(answer.value) and error == math.inf:
        warn(
            "expect: the function outgrows the tail as far as that could be followed, so the "
            f"expectation is taken to be {answer.value}. Cap the function for a finite answer."
        )
    elif math.isnan(answer.value) or (
        math.isfinite(answer.value) and not error <= tol * answer.scale
    ):
        advice = form.advice
        if not answer.own_error < error / 2:
            advice = (
                "The function is too rough, or too large where the distribution is not known "
                "well; cap it, or use a smaller tol or a lattice that reaches further."
            )
        warn(
            f"expect(...) = {answer.value:.9g} may be off by {error:.2g}, where "
            f"{tol * answer.scale:.2g} is allowed. {advice}"
        )
    return answer.value


def expectation(form: Form, g: Function) -> Expectation:
    """Return E g(S). A tail that seems to diverge gives an infinite value and error."""
    if isinstance(form, LayeredForm):
        return _expectation(form.gross, lambda total: g(form.payment(total)))
    return _expectation(Queries(form), g)


def _expectation(queries: Queries, g: Function) -> Expectation:
    low, high = queries.form.support
    if low == high or (chance := chance_above_least(queries)) == 0:
        value = float(defined(g, np.array([low]))[0])
        return Expectation(value, 0.0, 0.0, abs(value))
    first, median, third = upper_amounts(queries, np.array([0.75, 0.5, 0.25])).tolist()
    spread = third - first or abs(median) or 1.0
    body = np.concatenate(
        [_left_edges(queries, median, spread), [median], median + spread * _BODY_STEPS]
    )
    steps = median + spread * _STEPS
    steps = steps[steps < np.inf]
    if steps[0] >= high:
        return _finish(CappedIntegral(queries, g, np.append(body[body < high], high)))

    polynomial = polynomial_tail(steps, g(steps)) if high == math.inf else None
    wanted = steps[: polynomial[0] + 1] if polynomial else np.append(steps[steps < high], high)
    edges, survival = _scan(queries, np.concatenate([body[body >= median], wanted]), chance)
    body = body[body < median]
    if polynomial and (edges[-1] == wanted[-1] or _power_index(edges - median, survival)):
        edges = np.union1d(edges, wanted)
        integral = CappedIntegral(queries, g, np.concatenate([body, edges]))
        return _finish(integral, _stop_loss_tail(queries, edges[-1], *polynomial[1:]))
    integral = CappedIntegral(queries, g, np.concatenate([body, edges]))
    if edges[-1] == high or survival[-1] == 0:
        return _finish(integral)
    value, error = _extrapolated_tail(integral, g, steps[steps < high], median, survival)
    return _finish(integral, (value, error), error)


def _finish(
    integral: CappedIntegral, tail: tuple[float, float] = (0.0, 0.0), own_error: float = 0.0
) -> Expectation:
    value, error = tail
    total = float(integral.capped[-1]) + value
    error += integral.noise + integral.misfit
    scale = max(integral.scale, abs(value) if math.isfinite(value) else 0.0)
    return Expectation(total, error, own_error + integral.misfit, scale)


def _left_edges(queries: Queries, median: float, spread: float) -> FloatArray:
    """Return increasing edges from the least total, or where nothing lies below, to the median."""
    low = queries.form.support[0]
    edges = median - spread * np.concatenate([_BODY_STEPS, _STEPS[::_PER_OCTAVE]])
    if low > -math.inf:
        start = max(low + _NUDGE * (median - low), math.nextafter(low, math.inf))
        return np.unique(np.append(edges[edges > start], start))
    empty = queries.cdf(edges).value <= EPSILON
    return edges[: int(np.argmax(empty)) + 1 if empty.any() else edges.size][::-1]


def _scan(queries: Queries, edges: FloatArray, chance: float) -> tuple[FloatArray, FloatArray]:
    """Return the leading edges at which the survival function can be had, with its values."""
    found: list[float] = []
    for edge in edges:
        try:
            value, error = (float(part[0]) for part in queries.sf(np.array([edge])))
        except MethodError:
            if not found:
                raise
            break
        noise = _SIGNAL * error if queries.form.tol else np.fmin(_SIGNAL * error, ROUNDING_LEVEL)
        faded = value <= max(_NEGLIGIBLE * chance, noise)
        # After a steep fall the first point in the noise is the last; a slow one stops short.
        if faded and found and value > found[-1] / _SIGNAL:
            break
        found.append(value)
        if faded:
            break
    return edges[: len(found)], np.array(found)


def _power_index(distances: FloatArray, survival: FloatArray) -> float | None:
    """Return the index of the tail at the last edges, or None if it falls faster than a power."""
    at = [-1 - 2 * _PER_OCTAVE, -1 - _PER_OCTAVE, -1]
    if distances.size < 2 * _PER_OCTAVE + 2 or survival[-1] <= 0:
        return None
    before, last = -np.diff(np.log(survival[at])) / np.diff(np.log(distances[at]))
    return float(last) if 0 < last <= _POWER_LIKE * before else None


def _stop_loss_tail(
    queries: Queries, start: float, slope: float, square: float
) -> tuple[float, float]:
    """Return E[g(S) - g(min(S, start))] and its error, for a polynomial g."""
    value = error = 0.0
    for order, coefficient in ((2, square), (1, slope)):
        if coefficient and math.isfinite(value):
            moment = queries.layer_moment(np.array([start]), np.array([np.inf]), order)
            value += coefficient * float(moment.value[0])
            error += abs(coefficient) * float(moment.error[0])
    return value, error


def _extrapolated_tail(
    integral: CappedIntegral, g: Function, steps: FloatArray, median: float, survival: FloatArray
) -> tuple[float, float]:
    """Return E[g(S) - g(min(S, last edge))] and its error, by summing a geometric series."""
    edges = integral.edges[-survival.size :]
    if edges.size < 4:
        return 0.0, math.inf
    index = _power_index(edges - median, survival)
    gains = integral.gains[-3:]
    before, ratio = np.nan_to_num(gains[1:] / gains[:-1], posinf=1.0, neginf=-1.0)
    if index and min(before, ratio) >= 1 - integral.last_noise / abs(gains[-1]) - _FLAT:
        return math.copysign(math.inf, gains[-1]), math.inf
    if max(abs(before), abs(ratio)) < 1:
        rest = gains[2] * ratio / (1 - ratio)
        drift = abs(gains[2] + rest - gains[1] * before / (1 - before))
        error = 2 * (min(drift, abs(rest)) if index is None else drift) / (1 - abs(ratio))
        error += 2 * integral.last_noise / (1 - abs(ratio)) ** 2
    else:
        rest, error = 0.0, _SIGNAL * abs(gains[2])
    if index:
        # Far out, g may grow faster than it has so far.
        far = steps[steps >= edges[-1]]
        tail = survival[-1] * ((far[1:] - median) / (far[0] - median)) ** -index
        bound = np.nan_to_num(np.abs(np.diff(g(far))), nan=np.inf, posinf=np.inf) @ tail
        error += max(float(bound) - abs(rest), 0.0)
    return float(rest), float(error)
