# Times glmmTMB with an exponential field; prints JSON. Usage: Rscript glmmTMB.R TABLE FORMULA FAMILY X Y
suppressMessages({library(glmmTMB); library(jsonlite)})
args <- commandArgs(TRUE)
table <- read.csv(args[1])
# glmmTMB starts from a range of one, so it is given coordinates in a tenth of their extent.
unit <- max(dist(table[args[4:5]])) / 10
table$place <- numFactor(table[[args[4]]] / unit, table[[args[5]]] / unit)
table$all <- 1
formula <- as.formula(paste(args[2], "+ exp(place + 0 | all)"))
seconds <- Inf
for (run in 1:3)
  seconds <- min(seconds, system.time(fit <- glmmTMB(formula, table, family = args[3]))[["elapsed"]])
cat(toJSON(list(seconds = seconds, llf = c(logLik(fit)), blas = sessionInfo()$BLAS), auto_unbox = TRUE, digits = NA))
