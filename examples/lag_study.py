"""What happens to rho = 0.6 when responses are missing, by each way of dealing with them.

The lag model on 500 Delaunay units. Usage: lag_study.py [RUNS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import spreg_missing as spm

GAPS = {
    "30%, scattered": {"share": 0.3},
    "30%, one block": {"share": 0.3, "pattern": "block", "by": ["east", "north"]},
    "70%, scattered": {"share": 0.7},
}
WAYS = {"ml": ("model", "ml"), "vml": ("model", "vml"), "rows dropped": ("drop", "ml")}

rng = np.random.default_rng(0)
units = pd.DataFrame(rng.random((500, 2)), columns=["east", "north"])
units = units.assign(x=rng.normal(0, np.sqrt(2), 500), y=np.nan)
weights = spm.Weights.delaunay(units[["east", "north"]])
design = spm.slm("y ~ x", units, weights)


def draw(rng):
    """The complete response, and beside it a copy with each kind of gap."""
    table = spm.simulate(design, {"Intercept": 1, "x": 1, "rho": 0.6}, seed=rng)
    return table.assign(
        **{name: spm.blank(table, "y", seed=rng, **how).y for name, how in GAPS.items()}
    )


def estimator(response, missing, method):
    formula = f"`{response}` ~ x"
    return lambda table: spm.slm(formula, table, weights, missing=missing).fit(
        method, cov_type="observed"
    )


def study(runs, executor=None):
    estimators = {(gaps, way): estimator(gaps, *how) for gaps in GAPS for way, how in WAYS.items()}
    estimators["nothing hidden", "ml"] = estimator("y", "model", "ml")
    found = spm.monte_carlo(
        draw, estimators, truth={"rho": 0.6}, runs=runs, seed=1, executor=executor
    )
    return found.droplevel("parameter")[["mean", "sd", "coverage", "failed"]]


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        print(study(int(sys.argv[1]) if sys.argv[1:] else 1_000, pool).round(3))
