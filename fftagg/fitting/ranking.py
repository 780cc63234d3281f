"""Several severity families, fitted to the same claims and ranked."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fftagg.fitting.claims import Claims
from fftagg.fitting.fit import SeverityFit
from fftagg.fitting.likelihood import look_up
from fftagg.fitting.severity import fit_claims
from fftagg.fitting.severity_charts import FAMILIES
from fftagg.numerics import checks
from fftagg.severities import (
    Burr,
    Exponential,
    Gamma,
    InverseGaussian,
    Lognormal,
    Pareto,
    Severity,
    SingleParameterPareto,
    Weibull,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_USUAL = (Exponential, Gamma, Lognormal, Weibull, InverseGaussian, Pareto, Burr)
#: More curves than this cannot be told apart in one figure.
_PLOTTED = 4


@dataclass(frozen=True, eq=False, repr=False)
class SeverityRanking:
    """The result of `rank_severities`.

    Attributes
    ----------
    fits : dict
        The `SeverityFit` of each family by name, from the least AIC to the greatest.
    refused : dict
        For each family that cannot describe the data, the reason.
    """

    fits: dict[str, SeverityFit]
    refused: dict[str, str]

    @property
    def best(self) -> SeverityFit:
        """The fit of least AIC among those that converged, or among all if none did."""
        best = min(self.fits.values(), key=lambda fit: not fit.converged)
        best._warn_if_doubtful("rank_severities")
        return best

    @property
    def table(self) -> "pd.DataFrame":
        """By family: `loglik`, `aic`, `bic`, `ks`, `parameters` and `note`."""
        import pandas as pd

        rows: list[dict[str, Any]] = [
            {
                **{name: getattr(fit, name) for name in ("loglik", "aic", "bic", "ks")},
                "parameters": ", ".join(f"{k}={v:.6g}" for k, v in fit.parameters.items()),
                "note": fit.note,
            }
            for fit in self.fits.values()
        ]
        rows += [{"parameters": "", "note": reason} for reason in self.refused.values()]
        return pd.DataFrame(rows, index=pd.Index([*self.fits, *self.refused], name="family"))

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the four leading fits as `SeverityFit.plot` does. `ax` may be one Axes or a pair."""
        from fftagg.plots.fits import plot_severities

        leading = list(self.fits.items())[:_PLOTTED]
        curves = {name + " (boundary)" * bool(fit.note): fit.distribution for name, fit in leading}
        return plot_severities(leading[0][1]._survival, curves, ax)

    def __repr__(self) -> str:
        table = self.table
        notes = [f"{name}: {note}" for name, note in table.pop("note").items() if note]
        return "\n".join([table.to_string(float_format="{:.3f}".format), *notes])


def rank_severities(
    losses: ArrayLike,
    families: Iterable[type[Severity]] | None = None,
    truncated_at: ArrayLike | None = None,
    censored_at: ArrayLike | None = None,
) -> SeverityRanking:
    """Fit several families to the same claims, and rank them by AIC.

    A fit that ends on a boundary, or a family that cannot describe the data, stays in the table
    with a note.

    Parameters
    ----------
    losses, truncated_at, censored_at
        As for `fit_severity`.
    families : sequence of classes, optional
        By default Exponential, Gamma, Lognormal, Weibull, InverseGaussian, Pareto and Burr, and
        SingleParameterPareto too if every loss is truncated above 0.
    """
    owner = "rank_severities"
    claims = Claims.checked(owner, losses, truncated_at, censored_at)
    if families is None:
        families = [*_USUAL, SingleParameterPareto] if claims.truncation.min() > 0 else _USUAL
    checks.instance(owner, "families", families, Iterable, "a list, such as [Gamma, Pareto]")
    fits, refused = {}, {}
    for family in families:
        look_up(owner, family, FAMILIES)
        try:
            fits[family.__name__] = fit_claims(owner, family, claims)
        except ValueError as error:
            refused[family.__name__] = str(error).removeprefix(f"{owner}: ")
    if not fits:
        raise ValueError(f"{owner}: {next(iter(refused.values()), 'families must not be empty')}")
    return SeverityRanking(dict(sorted(fits.items(), key=lambda item: item[1].aic)), refused)
