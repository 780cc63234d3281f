"""What every method offers to `solve`."""

from abc import ABC, abstractmethod

from fftagg.models import Model
from fftagg.results.form import Form


class Method(ABC):
    """A way to compute the distribution of a model, with its settings. Pass one to `solve`."""

    @abstractmethod
    def _solve(self, model: Model) -> Form:
        """Return the model's distribution, or raise `MethodError` naming a method that can."""
