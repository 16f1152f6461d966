# mice's pooling of stored inputs. Run from the project's root: Rscript tests/reference/pool.R
suppressMessages({library(mice); library(jsonlite)})
columbus <- read.csv("spreg_missing/datasets/data/columbus.csv")[c("CRIME", "INC", "HOVAL", "CP")]
columbus$INC[seq(2, 49, 4)] <- NA
imputed <- mice(columbus, m = 5, method = "norm", seed = 1, printFlag = FALSE)
pooled <- function(fits) {
  p <- pool(fits); s <- summary(p, conf.int = TRUE)
  list(params = s$estimate, bse = s$std.error, df = s$df, pvalues = s$p.value, fmi = p$pooled$fmi, lower = s[["2.5 %"]])
}
scalar <- function(...) pool.scalar(c(1.2, 0.8, 1.5, 1.1), c(0.3, 0.25, 0.4, 0.35), ...)[c("qbar", "t", "df", "fmi")]
writeLines(toJSON(list(
  INC = lapply(complete(imputed, "all"), `[[`, "INC"),
  ols = pooled(with(imputed, lm(CRIME ~ INC + HOVAL))),
  logit = pooled(with(imputed, glm(CP ~ INC, binomial, control = list(epsilon = 1e-15, maxit = 100)))),
  small = scalar(n = 30, k = 2), large = scalar()
), auto_unbox = TRUE, digits = NA), "tests/reference/pool.json")
