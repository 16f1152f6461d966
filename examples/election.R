# Turnout in 3,107 US counties in 1980. election.py is the same, line by line.
library(spdep)
library(spatialreg)

folder <- "spreg_missing/datasets/data"
counties <- read.csv(file.path(folder, "elect80.csv"), colClasses = c(FIPS = "character"))
coords <- cbind(counties$long, counties$lat)
nb <- knn2nb(knearneigh(coords, k = 5, longlat = TRUE), row.names = counties$FIPS, sym = TRUE)
listw <- nb2listw(nb, style = "W")
form <- log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)

ols <- lm(form, counties)
residual <- lm.morantest(ols, listw)
scores <- lm.LMtests(ols, listw, test = c("RLMerr", "RLMlag"))
for (result in list(summary(ols), residual, scores)) print(result)

durbin <- lagsarlm(form, counties, listw, type = "mixed", method = "Matrix")
error <- errorsarlm(form, counties, listw, method = "Matrix")
moments <- GMerrorsar(form, counties, listw)
common <- LR.Sarlm(durbin, error)
effects <- impacts(durbin, listw = listw)
for (result in list(summary(durbin), summary(error), summary(moments), common, effects)) print(result)

# With every fourth turnout missing, R drops those counties and their links.
counties$pc_turnout[seq(1, nrow(counties), by = 4)] <- NA
dropped <- lagsarlm(form, counties, listw, type = "mixed", method = "Matrix", zero.policy = TRUE)
print(c(durbin$rho, dropped$rho))
