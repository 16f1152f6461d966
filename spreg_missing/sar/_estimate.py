"""What an estimator returns, and the exact estimators."""

from dataclasses import dataclass

from spreg_missing._types import Vector
from spreg_missing.linalg._threads import Workers
from spreg_missing.sar._likelihood import Likelihood, Projection, gaussian_llf
from spreg_missing.sar._search import Local, find_peaks

PARAMETER = {"lag": "rho", "error": "lambda"}
RIVAL = 2.0  # log-likelihood units


@dataclass(frozen=True)
class Estimate:
    beta: Vector
    rho: float
    ssr: float
    llf: float
    local: Local | None = None  # the determinants around rho; None for least squares
    converged: bool = True
    doubts: tuple[str, ...] = ()  # to be warned of, and shown in the summary


def least_squares(likelihood: Likelihood, pool: Workers) -> tuple[Estimate, Projection]:
    at = likelihood.project(0.0)
    return Estimate(at.beta, 0.0, at.ssr, float(gaussian_llf(0.0, at.ssr, likelihood.nobs))), at


def maximum_likelihood(likelihood: Likelihood, pool: Workers) -> tuple[Estimate, Projection]:
    best, *others = find_peaks(likelihood, pool)
    name, rho = PARAMETER[likelihood.kind], best.local.rho
    doubts = []
    rivals = [f"{other.local.rho:.3g}" for other in others if best.llf - other.llf < RIVAL]
    if rivals:
        doubts.append(
            f"The likelihood has a rival peak at {name} = {' and at '.join(rivals)}, within "
            f"{RIVAL:g} log-likelihood units of the maximum at {rho:.3g}. See model.profile()."
        )
    if best.on_edge:
        doubts.append(edge_doubt(name, rho))
    at = likelihood.project(rho)
    llf = float(gaussian_llf(best.local.jacobian[0], at.ssr, likelihood.nobs))
    return Estimate(at.beta, rho, at.ssr, llf, best.local, best.converged, tuple(doubts)), at


def edge_doubt(name: str, rho: float) -> str:
    return (
        f"{name} = {rho:.5g} is on the edge of its interval, where standard errors and tests do "
        "not hold. The model or the weights may not suit these data."
    )
