"""Hide 28% of turnout in the 1980 US election, fit the Durbin model, and impute it back."""

import spreg_missing as spm

FORMULA = "log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)"

counties, queen = spm.datasets.load("elect80")
durbin = spm.sdm(FORMULA, counties, queen).fit(holdout=0.28, seed=1980)
plain = spm.ols(FORMULA, counties, queen).fit(holdout=0.28, seed=1980)

print(durbin.summary())
print(f"\nHeld-out RMSE of log turnout in {durbin.holdout.n} hidden counties")
print(f"  Spatial Durbin  {durbin.holdout.rmse:.4f}")
print(f"  OLS             {plain.holdout.rmse:.4f}")
