# Times twenty imputations by Amelia; prints JSON. Usage: Rscript amelia.R TABLE
suppressMessages({library(Amelia); library(jsonlite)})
table <- read.csv(commandArgs(TRUE)[1])
seconds <- system.time(run <- amelia(table, m = 20, p2s = 0))[["elapsed"]]
correlation <- mean(sapply(run$imputations, function(t) cor(t$x0, t$x1)))
cat(toJSON(list(seconds = seconds, correlation = correlation, blas = sessionInfo()$BLAS), auto_unbox = TRUE, digits = NA))
