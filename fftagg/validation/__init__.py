"""How far each method can be trusted on a model."""

from fftagg.validation.comparison import Comparison, compare
from fftagg.validation.validation import Validation, validate

__all__ = ["Comparison", "Validation", "compare", "validate"]
