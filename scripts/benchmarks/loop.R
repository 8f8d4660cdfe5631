# Plain R peers for the benchmark: an adaptive progressive test, drawn and analysed one replication at a time.
# Usage: Rscript loop.R JOB FAMILY REPLICATIONS SCHEME...; each SCHEME is "T:r1,r2,...". Prints one line of JSON.

args <- commandArgs(TRUE)
job <- args[1]
count <- as.integer(args[3])
unit <- sqrt(3) / pi

# Each family takes unconstrained parameters `a`. `lose` is minus the log-likelihood of log times y, weights w.
families <- list(
  loglogistic_sd = list(
    truth = c(0, 1), logged = c(FALSE, TRUE),
    log_life = function(z) unit * log(expm1(z)),
    start = function(y) c(mean(y), log(sd(y))),
    lose = function(a, y, w) {
      s <- unit * exp(a[2])
      z <- (y - a[1]) / s
      length(y) * log(s) - sum(z - (w + 1) * log1p(exp(z)))
    }),
  weibull = list(
    truth = c(2, 1), logged = c(TRUE, TRUE),
    log_life = function(z) log(z) / 2,
    start = function(y) c(log(1.28 / sd(y)), mean(y) + sd(y)),
    lose = function(a, y, w) {
      z <- (y - a[2]) * exp(a[1])
      -length(y) * a[1] - sum(z - w * exp(z))
    }),
  lognormal = list(
    truth = c(0, 1), logged = c(FALSE, TRUE),
    log_life = function(z) qnorm(-z, lower.tail = FALSE, log.p = TRUE),
    start = function(y) c(mean(y), log(sd(y))),
    lose = function(a, y, w) {
      z <- (y - a[1]) / exp(a[2])
      left <- w > 1
      length(y) * a[2] + sum(z^2) / 2 - sum((w[left] - 1) * pnorm(z[left], lower.tail = FALSE, log.p = TRUE))
    }),
  exponentiated_weibull = list(
    truth = c(2, 1, 1), logged = c(TRUE, TRUE, TRUE),
    log_life = function(z) log(z) / 2,
    start = function(y) c(log(1.28 / sd(y)), mean(y) + sd(y), 0),
    lose = function(a, y, w) {
      z <- (y - a[2]) * exp(a[1])
      hazard <- exp(z)
      log_cdf <- log(-expm1(-hazard))
      left <- w > 1
      -length(y) * (a[1] + a[3]) - sum(z - hazard + (exp(a[3]) - 1) * log_cdf) -
        sum((w[left] - 1) * log(-expm1(exp(a[3]) * log_cdf[left])))
    }))
family <- families[[args[2]]]

# Draw under the planned scheme; from the first failure past the time limit, rescale the spacings that follow.
draw <- function(scheme, limit) {
  m <- length(scheme)
  spacings <- rexp(m)
  y <- family$log_life(cumsum(spacings / rev(cumsum(rev(scheme + 1)))))
  late <- match(TRUE, y >= log(limit))
  if (!is.na(late) && late < m) {
    scheme[m] <- sum(scheme[late:m])
    scheme[late:(m - 1)] <- 0
    y <- family$log_life(cumsum(spacings / rev(cumsum(rev(scheme + 1)))))
  }
  list(y = y, w = scheme + 1)
}

natural <- function(a) ifelse(family$logged, exp(a), a)

# Each job gives the estimates, then their lower and upper limits.
wald <- function(value, se) c(value, value - 1.959964 * se, value + 1.959964 * se)

by_nlm <- function(y, w, times = NULL) {
  fit <- nlm(family$lose, family$start(y), y = y, w = w, hessian = TRUE)
  value <- natural(fit$estimate)
  covariance <- solve(fit$hessian)
  se <- sqrt(diag(covariance)) * ifelse(family$logged, value, 1)
  if (length(times)) {
    z <- (log(times) - value[1]) / (unit * value[2])
    survival <- plogis(-z)
    slopes <- survival * (1 - survival) * cbind(1 / (unit * value[2]), z)
    value <- c(value, survival)
    se <- c(se, sqrt(rowSums((slopes %*% covariance) * slopes)))
  }
  wald(value, se)
}

# For the Weibull: whether the likelihood ratio rejects the shape 1.6. The scale under the null has a closed form.
by_ratio <- function(y, w) {
  free <- nlm(family$lose, family$start(y), y = y, w = w)$minimum
  held <- family$lose(c(log(1.6), log(sum(w * exp(1.6 * y)) / length(y)) / 1.6), y, w)
  rep(2 * (held - free) > qchisq(0.95, 1), 6)
}

# For a complete Weibull sample, Cox and Snell's bias has a closed form.
by_cox_snell <- function(y, w) {
  value <- exp(nlm(family$lose, family$start(y), y = y, w = w)$estimate)
  k <- value[1]
  rep(value * (1 - c(1.3795, (0.5543 - 0.3698 * k) / k^2) / length(y)), 3)
}

by_survreg <- function(y, w) {
  left <- w > 1
  lives <- survival::Surv(exp(c(y, y[left])), rep(1:0, c(length(y), sum(left))))
  fit <- survival::survreg(lives ~ 1, weights = c(rep(1, length(y)), w[left] - 1), dist = "loglogistic")
  value <- c(fit$coefficients, fit$scale / unit)
  wald(value, sqrt(diag(fit$var)) * c(1, value[2]))
}

# A random walk shaped by the curvature at the mode. The prior is flat in mu and ln sigma.
walk <- function(y, w, steps = 11000, dropped = 1000) {
  lose <- family$lose
  fit <- nlm(lose, family$start(y), y = y, w = w, hessian = TRUE)
  moves <- 1.7 * t(chol(solve(fit$hessian))) %*% matrix(rnorm(2 * steps), 2)
  thresholds <- rexp(steps)
  chain <- matrix(0, 2, steps)
  here <- fit$estimate
  loss <- fit$minimum
  for (i in seq_len(steps)) {
    there <- here + moves[, i]
    new <- lose(there, y, w)
    if (new - loss < thresholds[i]) {
      here <- there
      loss <- new
    }
    chain[, i] <- here
  }
  chain[, -seq_len(dropped)]
}

by_chain <- function(y, w) {
  chain <- walk(y, w)
  chain[2, ] <- exp(chain[2, ])
  c(rowMeans(chain), t(apply(chain, 1, quantile, c(0.025, 0.975))))
}

set.seed(1)
json <- function(x) paste0("[", paste(format(x, digits = 12), collapse = ","), "]")
plans <- lapply(strsplit(args[-(1:3)], ":"), function(part) {
  list(limit = as.numeric(part[1]), scheme = as.numeric(strsplit(part[2], ",")[[1]]))
})

if (job == "draws") {
  chains <- replicate(count, with(draw(plans[[1]]$scheme, plans[[1]]$limit), walk(y, w)))
  cat(json(chains), "\n")
  quit()
}

if (job == "samples") {
  fitted <- function(y, w) c(y, w, natural(nlm(family$lose, family$start(y), y = y, w = w)$estimate))
  cat(json(suppressWarnings(replicate(count, with(draw(plans[[1]]$scheme, plans[[1]]$limit), fitted(y, w))))), "\n")
  quit()
}

times <- if (job == "table") c(0.5, 1, 2)
analyse <- switch(job, survreg = by_survreg, chain = by_chain, ratio = by_ratio, cox_snell = by_cox_snell,
                  function(y, w) by_nlm(y, w, times))
truth <- c(family$truth, plogis(-log(as.numeric(times)) / unit))
size <- length(truth)

study <- function(plan, count) {
  found <- suppressWarnings(vapply(seq_len(count), function(i) {
    sample <- draw(plan$scheme, plan$limit)
    tryCatch(analyse(sample$y, sample$w), error = function(e) rep(NA_real_, 3 * size))
  }, numeric(3 * size)))
  found <- found[, colSums(!is.finite(found)) == 0, drop = FALSE]
  part <- function(k) found[(k - 1) * size + seq_len(size), , drop = FALSE]
  list(mean = rowMeans(part(1)), mcse = apply(part(1), 1, sd) / sqrt(ncol(found)),
       mse = rowMeans((part(1) - truth)^2), length = rowMeans(part(3) - part(2)),
       coverage = rowMeans(part(2) <= truth & truth <= part(3)))
}

if (job != "table") invisible(study(plans[[1]], 3))
began <- proc.time()[["elapsed"]]
results <- if (job == "table") {
  parallel::mclapply(plans, study, count, mc.cores = as.integer(Sys.getenv("CORES", "1")))
} else {
  lapply(plans, study, count)
}
seconds <- proc.time()[["elapsed"]] - began
peak <- as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1024
cat(sprintf('{"seconds": %g, "peak": %g, "mean": %s, "mcse": %s, "coverage": %s}\n', seconds, peak,
            json(results[[1]]$mean), json(results[[1]]$mcse), json(results[[1]]$coverage)))
