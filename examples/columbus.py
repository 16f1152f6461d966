"""Crime in 49 neighbourhoods of Columbus, Ohio: columbus.R, line by line."""

from pathlib import Path

import pandas as pd

from spreg_missing.spatialreg import (
    LR_Sarlm,
    bptest_Sarlm,
    errorsarlm,
    impacts,
    lagsarlm,
    lm,
    sacsarlm,
    stsls,
)
from spreg_missing.spdep import (
    geary_test,
    lm_LMtests,
    lm_morantest,
    localmoran,
    moran_test,
    nb2listw,
    read_gal,
)

folder = Path(__file__).parent.parent / "spreg_missing/datasets/data"
columbus = pd.read_csv(folder / "columbus.csv")
nb = read_gal(folder / "columbus_queen.gal", region_id=columbus["POLYID"])
listw = nb2listw(nb, style="W")
print(nb)

# Is crime clustered, and do the covariates explain that?
moran = moran_test(columbus["CRIME"], listw)
geary = geary_test(columbus["CRIME"], listw)
local = localmoran(columbus["CRIME"], listw)
ols = lm("CRIME ~ INC + HOVAL", columbus)
residual = lm_morantest(ols, listw)
scores = lm_LMtests(ols, listw, test="all")
print(moran, geary, local.head(), ols.summary(), residual, *scores.values(), sep="\n\n")

# The spatial models, and the choice among them.
lag = lagsarlm("CRIME ~ INC + HOVAL", columbus, listw)
durbin = lagsarlm("CRIME ~ INC + HOVAL", columbus, listw, Durbin=True)
error = errorsarlm("CRIME ~ INC + HOVAL", columbus, listw)
both = sacsarlm("CRIME ~ INC + HOVAL", columbus, listw)
common = LR_Sarlm(durbin, error)
for fit in (lag, durbin, error, both):
    print(fit.summary())
print(common)

# The lag model's effects, and whether they stand if the variances differ.
effects = impacts(lag, listw=listw)
variances = bptest_Sarlm(lag)
robust = stsls("CRIME ~ INC + HOVAL", columbus, listw, robust=True)
print(effects.summary(), variances, robust.summary(), sep="\n\n")
