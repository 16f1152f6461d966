# Times spatialreg's lag model, or one CHOLMOD refactorisation, on a stored problem; prints JSON.
# Usage: Rscript peer.R FOLDER (cholmod | a method of lagsarlm)
suppressMessages({library(spdep); library(spatialreg); library(Matrix); library(jsonlite)})
args <- commandArgs(TRUE)
stored <- function(name) file.path(args[1], name)
table <- read.csv(stored("table.csv"))
n <- nrow(table)
links <- matrix(readBin(stored("links.bin"), "integer", file.size(stored("links.bin")) / 4), ncol = 2)

best_time <- function(work) {
  times <- c()
  while (sum(times) < if (length(times) < 10) 5 else 2)
    times <- c(times, system.time(outcome <- work())[["elapsed"]])
  list(seconds = min(times), outcome = outcome)
}

if (args[2] == "cholmod") {
  scaling <- 1 / sqrt(tabulate(links[, 1], n))
  similar <- forceSymmetric(
    sparseMatrix(links[, 1], links[, 2], x = scaling[links[, 1]] * scaling[links[, 2]]))
  shifted <- -0.5 * similar
  runs <- lapply(c(FALSE, TRUE), function(super) {
    factor <- Cholesky(similar, LDL = !super, super = super, Imult = 2)
    best_time(function() 2 * determinant(update(factor, shifted, mult = 1), sqrt = TRUE)$modulus[[1]])
  })
  run <- runs[[which.min(sapply(runs, `[[`, "seconds"))]]
  figures <- list(seconds = run$seconds, value = run$outcome)
} else {
  is_symmetric <- isSymmetric(sparseMatrix(links[, 1], links[, 2], x = 1, dims = c(n, n)))
  nb <- unname(split(links[, 2], factor(links[, 1], seq_len(n))))
  nb[lengths(nb) == 0] <- list(0L)
  nb <- structure(nb, class = "nb", region.id = as.character(seq_len(n)), sym = is_symmetric)
  listw <- nb2listw(nb, zero.policy = TRUE)
  formula <- as.formula(readLines(stored("formula.txt")))
  run <- best_time(function() lagsarlm(formula, table, listw, method = args[2], zero.policy = TRUE))
  peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
  figures <- list(seconds = run$seconds, gib = as.numeric(gsub("\\D", "", peak)) / 2^20,
    params = unname(c(run$outcome$coefficients, run$outcome$rho)), llf = run$outcome$LL[[1]])
}
cat(toJSON(c(figures, blas = sessionInfo()$BLAS), auto_unbox = TRUE, digits = NA))
