"""What an estimator returns, and the exact estimators."""

from dataclasses import dataclass

from spreg_missing._errors import listing
from spreg_missing._types import Vector
from spreg_missing.linalg._threads import Workers
from spreg_missing.sar._likelihood import Likelihood, Projection, gaussian_llf
from spreg_missing.sar._search import Local, find_peaks

PARAMETER = {"lag": "rho", "error": "lambda"}
RIVAL = 2.0  # log-likelihood units
RIPPLE = 0.01  # many peaks this close to the highest are rounding on a plateau


@dataclass(frozen=True)
class Estimate:
    beta: Vector
    rho: float
    ssr: float
    llf: float
    local: Local | None = None  # the determinants around rho; None for least squares
    converged: bool = True
    doubts: tuple[str, ...] = ()  # to be warned of, and shown in the summary
    flat: bool = False  # whether the peak is only a ripple of rounding


def least_squares(likelihood: Likelihood, pool: Workers) -> tuple[Estimate, Projection]:
    at = likelihood.project(0.0)
    return Estimate(at.beta, 0.0, at.ssr, float(gaussian_llf(0.0, at.ssr, likelihood.nobs))), at


def maximum_likelihood(likelihood: Likelihood, pool: Workers) -> tuple[Estimate, Projection]:
    best, *others = find_peaks(likelihood, pool)
    name, rho = PARAMETER[likelihood.kind], best.local.rho
    doubts = []
    rivals = [f"{other.local.rho:.3g}" for other in others if best.llf - other.llf < RIVAL]
    flat = sum(best.llf - other.llf < RIPPLE for other in others) > 2
    if rivals and not flat:
        doubts.append(
            f"The likelihood has a rival peak at {name} = {listing(rivals, 3)}, within "
            f"{RIVAL:g} log-likelihood units of the maximum at {rho:.3g}. See model.profile()."
        )
    if best.on_edge:
        doubts.append(edge_doubt(name, rho, "The model or the weights may not suit these data."))
    at = likelihood.project(rho)
    llf = float(gaussian_llf(best.local.jacobian[0], at.ssr, likelihood.nobs))
    return Estimate(at.beta, rho, at.ssr, llf, best.local, best.converged, tuple(doubts), flat), at


def edge_doubt(name: str, rho: float, way_on: str) -> str:
    return (
        f"{name} = {rho:.5g} is on the edge of its interval, where standard errors and tests do "
        f"not hold. {way_on}"
    )
