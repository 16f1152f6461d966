# glmmTMB's Laplace fits of the negative binomial and Gaussian families, and its predictions.
# Run from the project's root: Rscript tests/reference/glmm_families.R
suppressMessages({library(glmmTMB); library(jsonlite)})
fit_case <- function(name, data, formula, family, coords) {
  d <- read.csv(file.path("spreg_missing/datasets/data", data))
  d$place <- numFactor(d[[coords[1]]], d[[coords[2]]]); d$all <- 1
  fit <- glmmTMB(as.formula(paste(formula, "+ exp(place + 0 | all)")), d,
    family = switch(family, negbin = nbinom2, gaussian = gaussian))
  theta <- getME(fit, "theta")
  own <- if (family == "negbin") list(alpha = 1 / sigma(fit)) else list(scale = sigma(fit)^2)
  list(name = name, data = data, formula = formula, family = family, coords = coords, nugget = FALSE,
    expected = list(llf = c(logLik(fit)), aic = AIC(fit), params = unname(fixef(fit)$cond),
      bse = unname(sqrt(diag(vcov(fit)$cond))), field = list(sigma2 = exp(2 * theta[1]), phi = exp(theta[2])),
      family = own, link = predict(fit)[1:5]))
}
writeLines(toJSON(list(
  fit_case("births-negbin", "nc_sids.csv", "BIR74 ~ I(NWBIR74 / BIR74)", "negbin", c("lon", "lat")),
  fit_case("births-gaussian", "nc_sids.csv", "log(BIR74) ~ I(NWBIR74 / BIR74)", "gaussian", c("lon", "lat"))
), auto_unbox = TRUE, digits = 10, pretty = TRUE), "tests/reference/glmm_families.json")
