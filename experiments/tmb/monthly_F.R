library(TMB)

# The top of the file runs once in each worker. This folder may be read-only, so the template is compiled
# elsewhere, once for each version of it; in a folder of your own, compile("monthly_F.cpp") is enough.
built <- file.path(tools::R_user_dir("simtest", "cache"),
                   paste(tools::md5sum("monthly_F.cpp"), packageVersion("TMB"), getRversion(), sep = "-"))
if (!dir.exists(built)) {
  scratch <- tempfile(tmpdir = dirname(built))
  dir.create(scratch, recursive = TRUE)
  file.copy("monthly_F.cpp", scratch)
  setwd(scratch)
  compile("monthly_F.cpp", flags = "-O1", framework = "TMBad")
  setwd("..")
  if (!suppressWarnings(file.rename(scratch, built))) unlink(scratch, recursive = TRUE)
}
dyn.load(dynlib(file.path(built, "monthly_F")))

month_of <- function(date) 12 * as.POSIXlt(date)$year + as.POSIXlt(date)$mon

# F from the decline in each release group's recaptures, with monthly F as a random effect.
#
# Tags are single, and M, shedding (both per year), retention and reporting are known.
fit <- function(data, M = 1.8, shedding_rate = 0.278, retention = 0.9, reporting = 0.91, months = 18) {
  releases <- data$releases
  recaptures <- data$recaptures
  by_group <- function(values) tapply(values * releases$count, releases$group, sum)
  released <- by_group(1)
  first <- round(by_group(month_of(releases$date)) / released)
  lag <- month_of(recaptures$date) - first[recaptures$group]
  cells <- list(factor(recaptures$group, names(released)), factor(lag, seq_len(months) - 1))
  returns <- tapply(recaptures$count, cells, sum, default = 0)
  if (sum(returns[, -1]) == 0) stop(errorCondition("no tag came back after mixing", class = "no_data"))

  model <- MakeADFun(
    list(returns = returns, first = first - min(first), reportable = released * retention * reporting,
         first_part = 1 - by_group(as.POSIXlt(releases$date)$mday - 1) / released / 30.4,
         loss = (M + shedding_rate) / 12),
    list(centre = -3.5, log_sd = -1, log_F = rep(-3.5, month_of(attr(data, "end")) - min(first) + 1)),
    random = "log_F", DLL = "monthly_F", silent = TRUE
  )
  optimum <- nlminb(model$par, model$fn, model$gr, lower = c(-Inf, log(0.01)))
  if (optimum$convergence != 0) stop(errorCondition(optimum$message, class = "not_converged"))
  logs <- summary(sdreport(model, optimum$par))[c("log_F_mean", "log_sd"), ]
  data.frame(
    quantity = c("F_mean", "F_sigma"), estimate = exp(logs[, 1]), se = exp(logs[, 1]) * logs[, 2],
    lower = exp(logs[, 1] - 1.96 * logs[, 2]), upper = exp(logs[, 1] + 1.96 * logs[, 2])
  )
}
