# Total mortality from the mean time at liberty after `mixing_days`.
#
# `data` is a named list of data frames, and the other arguments are settings.
mean_liberty <- function(data, mixing_days = 30) {
  tags <- data$recaptures[which(data$recaptures$days_at_liberty > mixing_days), ]
  n <- sum(tags$count)
  if (n == 0) stop(errorCondition("no tag came back after mixing", class = "no_data"))
  Z <- 365 / weighted.mean(tags$days_at_liberty - mixing_days, tags$count)
  limits <- Z * exp(c(-1.96, 1.96) / sqrt(n))
  data.frame(quantity = "Z", estimate = Z, se = Z / sqrt(n), lower = limits[1], upper = limits[2])
}
