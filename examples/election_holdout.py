"""OLS and the Durbin model on the 1980 election with 28% of turnout hidden, under two weights."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

import spreg_missing as spm

FORMULA = "log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)"

counties, queen = spm.datasets.load("elect80")
places = counties[["long", "lat"]]
band = spm.Weights.distance_band(places, np.median(pdist(places)), lonlat=False)
hidden = {"holdout": 0.28, "seed": 1980}

fits = {("", "OLS"): spm.ols(FORMULA, counties).fit(**hidden)}
for name, weights in {"queen": queen, "median band": band}.items():
    durbin = spm.sdm(FORMULA, counties, weights)
    fits |= {(name, method): durbin.fit(method, **hidden) for method in ("vml", "ml")}

table = pd.DataFrame({key: fit.params for key, fit in fits.items()}).loc[
    fits["queen", "ml"].params.index
]
table.loc["log-likelihood"] = [fit.llf for fit in fits.values()]
table.loc["held-out RMSE"] = [fit.holdout.rmse for fit in fits.values()]
table.loc["held-out coverage"] = [fit.holdout.coverage for fit in fits.values()]
print(table.round(4).to_string(na_rep=""))
