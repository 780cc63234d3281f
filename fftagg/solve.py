"""The one verb."""

import numpy as np

from fftagg.models import Model
from fftagg.numerics import checks
from fftagg.results import Distribution, Method


def solve(model: Model, method: Method) -> Distribution:
    """Compute the distribution of a model's total claims."""
    checks.instance("solve", "model", model, Model, "a Compound or a Portfolio")
    checks.instance("solve", "method", method, Method, "a method object, such as FFT()")
    with np.errstate(all="ignore"):
        return Distribution(method._solve(model), model, method)
