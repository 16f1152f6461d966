# Crime in 49 neighbourhoods of Columbus, Ohio. columbus.py is the same, line by line.
library(spdep)
library(spatialreg)

folder <- "spreg_missing/datasets/data"
columbus <- read.csv(file.path(folder, "columbus.csv"))
nb <- read.gal(file.path(folder, "columbus_queen.gal"), region.id = columbus$POLYID)
listw <- nb2listw(nb, style = "W")
print(nb)

# Is crime clustered, and do the covariates explain that?
moran <- moran.test(columbus$CRIME, listw)
geary <- geary.test(columbus$CRIME, listw)
local <- localmoran(columbus$CRIME, listw)
ols <- lm(CRIME ~ INC + HOVAL, columbus)
residual <- lm.morantest(ols, listw)
scores <- lm.LMtests(ols, listw, test = "all")
for (result in list(moran, geary, head(local), summary(ols), residual, scores)) print(result)

# The spatial models, and the choice among them.
lag <- lagsarlm(CRIME ~ INC + HOVAL, columbus, listw)
durbin <- lagsarlm(CRIME ~ INC + HOVAL, columbus, listw, Durbin = TRUE)
error <- errorsarlm(CRIME ~ INC + HOVAL, columbus, listw)
both <- sacsarlm(CRIME ~ INC + HOVAL, columbus, listw)
common <- LR.Sarlm(durbin, error)
for (fit in list(lag, durbin, error, both)) print(summary(fit))
print(common)

# The lag model's effects, and whether they stand if the variances differ.
effects <- impacts(lag, listw = listw)
variances <- bptest.Sarlm(lag)
robust <- stsls(CRIME ~ INC + HOVAL, columbus, listw, robust = TRUE)
for (result in list(effects, variances, summary(robust))) print(result)
