"""The five GLMM methods on a 10 by 10 grid of binomial counts. Usage: glmm_study.py [RUNS]

Each fit also predicts the field at (3.5, 4.5), where it is drawn but not observed.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import spreg_missing as spm

TRUTH = pd.Series({"log(1 + row)": 0.5, "sigma2": 2, "phi": 4})
PAIRS = {"radius": 3, "pairs": 12}
METHODS = {"laplace": {}, "mcem": {}, "mcemg": {}, "qpem": PAIRS, "apemg": PAIRS}

places = np.vstack([np.mgrid[1:11, 1:11].reshape(2, -1).T, [3.5, 4.5]])
sites = pd.DataFrame(places, columns=["row", "col"]).assign(y=np.nan, n=[100] * 100 + [10**12])


def model(table):
    field = spm.fields.Matern(["row", "col"])
    return spm.sglmm("cbind(y, n - y) ~ 0 + log(1 + row)", table, "binomial", field)


def figures(table, method, seed):
    """So many trials at the last site give its linear predictor away."""
    start, new = time.perf_counter(), table[100:]
    fit = model(table[:100]).fit(method, seed=seed, **METHODS[method])
    seconds, estimates = time.perf_counter() - start, pd.concat([fit.params, fit.field_params])
    error = fit.predict(new, scale="link") - np.log(new.y / (new.n - new.y))
    profile = fit.profile(TRUTH.index[0]) if method == "laplace" else None
    return {
        **estimates.add_prefix("mean "),
        **((estimates - TRUTH) ** 2).add_prefix("MSE "),
        "slope coverage": np.prod(fit.conf_int().iloc[0] - TRUTH.iloc[0]) < 0,
        "by profile": profile.lower < TRUTH.iloc[0] < profile.upper if profile else np.nan,
        "prediction MSE": error.item() ** 2,
        "settled": fit.converged,
        "range ran away": fit.field_bse.isna().any(),
        "seconds": seconds,
    }


def study(runs):
    tables = [spm.simulate(model(sites), TRUTH, seed=run) for run in range(runs)]
    with warnings.catch_warnings(action="ignore", category=spm.SpatialWarning):
        found = {m: [figures(table, m, run) for run, table in enumerate(tables)] for m in METHODS}
    return pd.DataFrame({method: pd.DataFrame(rows).mean() for method, rows in found.items()})


if __name__ == "__main__":
    print(study(int(sys.argv[1]) if sys.argv[1:] else 100).round(3))
