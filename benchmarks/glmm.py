"""Spatial GLMMs against glmmTMB and GPBoost, from the table to the standard errors."""

import json
import sys
from typing import Any

import numpy as np
import pandas as pd
from harness import HERE, Figures, answer, best_time, cost, output, r_output, require

import spreg_missing as spm

EXTERNAL = HERE.parent.parent / "shared" / "external" / "glmm"
REAL = {
    "rongelap": ("count ~ 1 + offset(log(time))", "poisson", "x", "y"),
    "loaloa": ("cbind(npos, ntot - npos) ~ 1", "binomial", "longitude", "latitude"),
}
NEIGHBOURS = 20
XY = ["east", "north"]


def counts(n: int, level: float = 1) -> pd.DataFrame:
    """One site to a unit of area. The field is a sum of waves with the exponential's spectrum."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((n, 2)) * n**0.5, columns=XY).assign(x=rng.normal(size=n))
    waves = rng.normal(size=(2_000, 2)) / np.abs(rng.normal(size=(2_000, 1))) / 3
    xy = table[XY].to_numpy()
    field = sum(np.cos(xy @ wave + rng.uniform(0, 2 * np.pi)) for wave in waves) / 1_000**0.5
    return table.assign(y=rng.poisson(np.exp(level + table.x / 2 + field)))


def timed(make: Any, *arguments: Any, **options: Any) -> Figures:
    seconds, fit = best_time(lambda: None, lambda _: make().fit(*arguments, **options))
    require(fit.converged and np.isfinite(fit.field_bse).all(), "a fit did not settle")
    estimates = [*fit.params, *fit.field_params]
    return {"seconds": seconds, "llf": getattr(fit, "llf", None), "estimates": estimates}


def real(name: str) -> Figures:
    table, (formula, family, *coords) = pd.read_csv(EXTERNAL / f"{name}.csv"), REAL[name]
    return timed(lambda: spm.sglmm(formula, table, family, spm.fields.Matern(coords)))


def points(n: str, neighbours: str) -> Figures:
    table, field = counts(int(n)), spm.fields.Matern(XY, neighbors=int(neighbours) or None)
    return timed(lambda: spm.sglmm("y ~ x", table, "poisson", field))


def gpboost(n: str, neighbours: str, ours: str) -> Figures:
    """Its likelihood at our estimates is the fair comparison, as approximations differ."""
    import gpboost

    table = counts(int(n))
    x, y, ours = (
        np.column_stack([np.ones(len(table)), table.x]),
        table.y.to_numpy(),
        json.loads(ours),
    )
    how = {"gp_approx": "vecchia", "num_neighbors": int(neighbours)} if int(neighbours) else {}

    def model(**more: str) -> Any:
        return gpboost.GPModel(
            gp_coords=table[XY].to_numpy(),
            cov_function="exponential",
            likelihood="poisson",
            **how,
            **more,
        )

    def fit(_: None) -> Any:
        fitted = model().fit(y, x)
        fitted.get_coef(std_err=True), fitted.get_cov_pars(std_err=True)
        return fitted

    seconds, fitted = best_time(lambda: None, fit)
    theirs = np.r_[np.ravel(fitted.get_coef()), np.ravel(fitted.get_cov_pars())]
    judge = model(matrix_inversion_method="cholesky")
    depths = [judge.neg_log_likelihood(np.array(p[2:]), y, x @ p[:2]) for p in (theirs, ours)]
    return {"seconds": seconds, "gain": depths[0] - depths[1]}


def lattice(n: str) -> Figures:
    table = counts(int(n))
    links = spm.Weights.delaunay(table[XY]).restyle("B").sparse

    def model() -> Any:
        return spm.sglmm("y ~ x", table, "poisson", spm.fields.CAR(links))

    table = spm.simulate(model(), [1, 0.5, 0.5, 0.13], seed=0)
    return timed(model)


def pairwise(n: str) -> Figures:
    table = counts(int(n), level=3)
    return timed(
        lambda: spm.sglmm("y ~ x", table, "poisson", spm.fields.Matern(XY)), "apemg", seed=0
    )


def run(*arguments: Any) -> Figures:
    return output([sys.executable, __file__, *arguments])


def compared(problem: str, name: str, ours: Figures, peer: Figures, gain: float) -> dict[str, str]:
    require(-1e-4 < gain < 0.1, f"{problem}: the log-likelihoods differ by {gain:.1e}")
    return {
        "Problem": problem,
        "Peer": f"{name}: {peer['seconds']:.3g} s",
        "Ours": f"**{peer['seconds'] / ours['seconds']:.1f}x**: {cost(ours)}",
        "Our log-likelihood less the peer's": f"{gain:+.1e}",
    }


def tables() -> list[tuple[str, list[dict[str, str]]]]:
    peers = []
    if not EXTERNAL.exists():
        print(f"Skipping glmmTMB: its data are not in {EXTERNAL}.", file=sys.stderr)
    for name in REAL if EXTERNAL.exists() else ():
        ours, peer = run("real", name), r_output("glmmTMB.R", EXTERNAL / f"{name}.csv", *REAL[name])
        peers.append(compared(name, "glmmTMB", ours, peer, ours["llf"] - peer["llf"]))
    for problem, *size in (
        ("1,000 sites, exact", 1_000, 0),
        ("10,000, Vecchia", 10_000, NEIGHBOURS),
    ):
        ours = run("points", *size)
        peer = run("gpboost", *size, ours["estimates"])
        peers.append(compared(problem, "GPBoost", ours, peer, peer["gain"]))
    large = {"CAR, 100,000 units": ("lattice", 100_000)}
    large |= {f"APEMG, {n:,} sites": ("pairwise", n) for n in (10_000, 100_000)}
    rows = [{"Problem": problem, "Ours": cost(run(*how))} for problem, how in large.items()]
    return [("GLMMs against the peers", peers), ("Large GLMMs", rows)]


if __name__ == "__main__":
    answer(globals())
