# A plain R loop for two competing Weibull causes under progressive censoring: four parameters, with Wald intervals.
# Usage: Rscript causes.R REPLICATIONS. Prints one line of JSON.

count <- as.integer(commandArgs(TRUE)[1])
truth <- c(3, 1.2, 1, 1.5)  # The two shapes, then the two scales.
scheme <- c(10, rep(0, 58), 10)

draw <- function() {
  n <- length(scheme) + sum(scheme)
  first <- rweibull(n, truth[1], truth[3])
  second <- rweibull(n, truth[2], truth[4])
  lives <- pmin(first, second)
  alive <- order(lives)
  seen <- integer(length(scheme))
  for (i in seq_along(scheme)) {
    seen[i] <- alive[1]
    alive <- alive[-1]
    if (scheme[i] > 0) alive <- alive[-sample.int(length(alive), scheme[i])]
  }
  list(y = log(lives[seen]), own = (first < second)[seen])
}

lose <- function(a, y, own, w) {
  first <- (y - a[3]) * exp(a[1])
  second <- (y - a[4]) * exp(a[2])
  sum(w * (exp(first) + exp(second))) - sum(first[own] + a[1]) - sum(second[!own] + a[2])
}

one <- function(i) {
  sample <- draw()
  start <- rep(c(log(1.28 / sd(sample$y)), mean(sample$y) + sd(sample$y)), each = 2)
  fit <- nlm(lose, start, y = sample$y, own = sample$own, w = scheme + 1, hessian = TRUE)
  value <- exp(fit$estimate)
  c(value, abs(value - truth) < 1.959964 * value * sqrt(diag(solve(fit$hessian))))
}

set.seed(1)
invisible(suppressWarnings(one(0)))
began <- proc.time()[["elapsed"]]
found <- suppressWarnings(vapply(seq_len(count), one, numeric(8)))
seconds <- proc.time()[["elapsed"]] - began
json <- function(x) paste0("[", paste(format(x, digits = 12), collapse = ","), "]")
peak <- as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1024
cat(sprintf('{"seconds": %g, "peak": %g, "mean": %s, "mcse": %s}\n', seconds, peak,
            json(rowMeans(found)[1:4]), json(apply(found, 1, sd)[1:4] / sqrt(count))))
