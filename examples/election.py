"""Turnout in 3,107 US counties in 1980: election.R, line by line, and one line more."""

from pathlib import Path

import pandas as pd

from spreg_missing.spatialreg import GMerrorsar, LR_Sarlm, errorsarlm, impacts, lagsarlm, lm
from spreg_missing.spdep import knearneigh, knn2nb, lm_LMtests, lm_morantest, nb2listw

folder = Path(__file__).parent.parent / "spreg_missing/datasets/data"
counties = pd.read_csv(folder / "elect80.csv", dtype={"FIPS": str})
coords = counties[["long", "lat"]]
nb = knn2nb(knearneigh(coords, k=5, longlat=True), row_names=counties["FIPS"], sym=True)
listw = nb2listw(nb, style="W")
form = "log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)"

ols = lm(form, counties)
residual = lm_morantest(ols, listw)
scores = lm_LMtests(ols, listw, test=["RLMerr", "RLMlag"])
print(ols.summary(), residual, *scores.values(), sep="\n\n")

durbin = lagsarlm(form, counties, listw, type="mixed", method="Matrix")
error = errorsarlm(form, counties, listw, method="Matrix")
moments = GMerrorsar(form, counties, listw)
common = LR_Sarlm(durbin, error)
effects = impacts(durbin, listw=listw)
print(durbin.summary(), error.summary(), moments.summary(), common, effects.summary(), sep="\n\n")

# With every fourth turnout missing, R drops those counties and their links.
counties.loc[::4, "pc_turnout"] = None
dropped = lagsarlm(form, counties, listw, type="mixed", method="Matrix", zero_policy=True)
kept = lagsarlm(form, counties, listw, type="mixed", na_action="model")
for name, fit in {"complete": durbin, "rows dropped": dropped, "rows kept": kept}.items():
    print(f"rho, {name}: {fit.params['rho']:.3f}")
