# Fit each data set in a file with one TMB model, standard errors included.
# Usage: Rscript fit.R LIBRARY INPUTS OUTPUT
args <- commandArgs(trailingOnly = TRUE)
source("tmb_fit.R")
dyn.load(dynlib(args[1]))

timed <- function(input) {
  before <- proc.time()
  objective <- tryCatch(suppressWarnings(fit(input, basename(args[1]))$objective), error = function(e) NA)
  cpu <- sum((proc.time() - before)[1:2])
  peak <- as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE)))
  c(objective = objective, cpu = cpu, memory = peak * 1024 / 1e9)
}

inputs <- dget(args[2])
write.csv(t(vapply(inputs, timed, c(objective = 0, cpu = 0, memory = 0))), args[3], row.names = FALSE)
