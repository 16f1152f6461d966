"""Multiple imputation against dropping rows, when a covariate and the response both have gaps.

The lag model on 400 Delaunay units. x is clustered, and about a quarter of it is missing, more
often where z is high. A fifth of y is missing. Usage: covariate_study.py [RUNS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import spreg_missing as spm

TRUTH = {"Intercept": 1, "x": 1, "z": -0.5, "rho": 0.6}


def study(runs, executor=None):
    weights = spm.Weights.delaunay(np.random.default_rng(0).random((400, 2)))

    def model(table, **how):
        return spm.slm("y ~ x + z", table, weights, **how)

    def draw(rng):
        table = pd.DataFrame({"z": rng.normal(size=400), "x": np.nan, "y": np.nan})
        table = spm.simulate(spm.sem("x ~ z", table, weights), [0, 0.5, 0.5], seed=rng)
        complete = spm.simulate(model(table), TRUTH, seed=rng)
        table = spm.blank(complete, "x", 0.25, pattern="mar", by="z", seed=rng)
        return spm.blank(table, "y", 0.2, seed=rng).assign(seed=rng.integers(2**32)), complete

    estimators = {
        "mi": lambda table: model(table).fit("mi", m=10, seed=table.seed[0]),
        "rows dropped": lambda table: model(table, missing="drop").fit(),
    }
    truth = {name: TRUTH[name] for name in ("x", "rho")}
    return spm.monte_carlo(draw, estimators, truth=truth, runs=runs, seed=1, executor=executor)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        print(study(int(sys.argv[1]) if sys.argv[1:] else 200, pool).round(3).to_string())
