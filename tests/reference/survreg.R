# Writes survreg.json: Rscript survreg.R > survreg.json, in this folder.
library(survival)
device <- read.csv("../../jaxcens/_data/device_a.csv")
device$z <- 11604.518 * (1 / 283.15 - 1 / (device$celsius + 273.15))
hot <- subset(device, celsius > 10)
mixed <- read.csv("data/mixed_example.csv")
mixed$lower[mixed$lower == 0] <- NA
fits <- list()
for (family in c("weibull", "lognormal", "loglogistic")) {
  lives <- Surv(device$hours, device$status)
  fits[[paste(family, "arrhenius")]] <- survreg(lives ~ z, device, weights = count, dist = family)
  fits[[paste(family, "two")]] <- survreg(lives ~ log(celsius / 10) + I((seq_along(hours) - 1) %% 3), device, count, dist = family)
  fits[[paste(family, "samples")]] <- survreg(Surv(hours, status) ~ 0 + factor(celsius), hot, count, dist = family)
  fits[[paste(family, "intervals")]] <- survreg(Surv(lower, upper, type = "interval2") ~ 1, mixed, count, dist = family)
}
json <- function(x) paste0("[", paste(signif(x, 10), collapse = ", "), "]")
line <- function(name) with(fits[[name]], sprintf(
  ' "%s": {"coefficients": %s, "se": %s, "scale": %.10g, "log_likelihood": %.10g}',
  name, json(coefficients), json(head(sqrt(diag(var)), -1)), scale, loglik[2]))
cat("{", paste(sapply(names(fits), line), collapse = ",\n"), "}", sep = "\n")
