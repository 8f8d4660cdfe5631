# typical_paper.toml as an R script: the same settings, targets, estimators, intervals and chain lengths.
# Usage: Rscript paper.R REPLICATIONS. Prints one line of JSON, with the means of lam by setting and method.

count <- as.integer(commandArgs(TRUE)[1])
# The parameters are on the log scale. `w` counts the units that leave at each time, and `d` the failures.
targets <- function(lam, alpha) {
  rest <- -expm1(-lam / 0.5)
  cbind(lam, alpha, rest^alpha, alpha * lam / 0.25 * (1 - rest) / rest)
}
truth <- targets(1, 2)[1, ]
lose <- function(a, inverse, d, w, failures, exposure) {
  lam <- exp(a[1])
  lam * exposure - failures * (a[1] + a[2]) - sum((exp(a[2]) * w - d) * log(-expm1(-lam * inverse)))
}

draw <- function(plan) {
  scheme <- plan$scheme
  m <- length(scheme)
  if (!is.null(plan$p)) {
    for (i in seq_len(m - 1)) {
      scheme[i] <- rbinom(1, scheme[m], plan$p)
      scheme[m] <- scheme[m] - scheme[i]
    }
  }
  spacings <- rexp(m)
  times <- function() -1 / log(-expm1(-cumsum(spacings / rev(cumsum(rev(scheme + 1)))) / 2))
  t <- times()
  late <- match(TRUE, t >= c(plan$adapt, Inf)[1])
  if (!is.na(late) && late < m) {
    scheme[m] <- sum(scheme[late:m])
    scheme[late:(m - 1)] <- 0
    t <- times()
  }
  seen <- t <= c(plan$stop, Inf)[1]
  if (all(seen)) return(list(t = t, d = rep(1, m), w = scheme + 1))
  list(t = c(t[seen], plan$stop), d = c(rep(1, sum(seen)), 0), w = c(scheme[seen] + 1, sum(scheme[!seen] + 1)))
}

by_chain <- function(loss, start) {
  fit <- nlm(loss, start, hessian = TRUE)
  moves <- 1.7 * t(chol(solve(fit$hessian))) %*% matrix(rnorm(22000), 2)
  thresholds <- rexp(11000)
  chain <- matrix(0, 2, 11000)
  here <- fit$estimate
  least <- fit$minimum
  for (i in 1:11000) {
    there <- here + moves[, i]
    new <- loss(there)
    if (new - least < thresholds[i]) {
      here <- there
      least <- new
    }
    chain[, i] <- here
  }
  apply(targets(exp(chain[1, -(1:1000)]), exp(chain[2, -(1:1000)])), 2, function(x) {
    x <- sort.int(x, method = "radix")
    first <- which.min(x[9501:10000] - x[1:500])
    c(mean(x), -2 * log(mean(exp(-x / 2))), x[c(250, 9750, first, first + 9500)])
  })
}

one <- function(plan) with(draw(plan), {
  inverse <- 1 / t
  failures <- sum(d)
  exposure <- sum(d * inverse)
  loss <- function(a) lose(a, inverse, d, w, failures, exposure)
  fit <- nlm(loss, c(log(median(t)), 0), hessian = TRUE)
  at <- function(a) targets(exp(a[1]), exp(a[2]))[1, ]
  value <- at(fit$estimate)
  slopes <- sapply(1:2, function(i) (at(fit$estimate + 1e-6 * (1:2 == i)) - value) / 1e-6)
  half <- 1.959964 * sqrt(rowSums((slopes %*% solve(fit$hessian)) * slopes))
  rbind(value, value - half, value + half, value * exp(-half / value), value * exp(half / value),
        by_chain(loss, fit$estimate),
        by_chain(function(a) loss(a) - 4 * sum(a) + sum(c(4, 2) * exp(a)), fit$estimate))
})

ends <- function(r, m) list(c(r, rep(0, m - 1)), c(rep(0, m - 1), r))
middles <- list(rep(c(0, 1, 0), c(5, 10, 5)), rep(c(0, 2, 0), each = 10))
plans <- c(lapply(c(ends(10, 20), ends(20, 30)), function(s) list(scheme = s)),
           do.call(c, lapply(middles, function(s) lapply(c(0.5, 1), function(x) list(scheme = s, adapt = x)))),
           lapply(middles, function(s) list(scheme = s, stop = 1.5)),
           lapply(c(0.2, 0.6), function(p) list(scheme = ends(20, 30)[[2]], p = p)))

set.seed(1)
invisible(suppressWarnings(one(plans[[1]])))
began <- proc.time()[["elapsed"]]
lams <- sapply(plans, function(plan) {
  found <- suppressWarnings(replicate(count, one(plan)))
  covers <- rowMeans(found[c(2, 4, 8, 10, 14, 16), 1, ] < truth[1] & found[c(3, 5, 9, 11, 15, 17), 1, ] > truth[1])
  stopifnot(all(is.finite(covers)))
  rowMeans(found[c(1, 6, 12), 1, ])
})
cat(sprintf('{"seconds": %g, "mean": [%s], "mcse": [%s]}\n', proc.time()[["elapsed"]] - began,
            paste(rowMeans(lams), collapse = ","), paste(rep(0.25 / sqrt(12 * count), 3), collapse = ",")))
