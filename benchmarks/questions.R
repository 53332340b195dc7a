# The R peers of `question_scripts.py`: optim's BFGS from the truth, with a written likelihood and
# an exact sampler. Each job prints its running time, and the coverage of its first parameter.

truth <- c(1.5, 1)
draw <- function(n, p) rgamma(n, 1 + (runif(n) * (p[2]^2 + 1) < 1), p[2])^(1 / p[1])
log_density <- function(log_x, p) {
  y <- exp(p[1] * log_x)
  log(p[1] * p[2]^2 / (p[2]^2 + 1)) + log(p[2] + y) + (p[1] - 1) * log_x - p[2] * y
}
log_survival <- function(log_x, p) { z <- p[2] * exp(p[1] * log_x); log1p(z / (p[2]^2 + 1)) - z }
objective <- function(x) { log_x <- log(x); function(u) -sum(log_density(log_x, exp(u))) }
fit <- function(f, start, ...) optim(start, f, method = "BFGS", ...)
covers <- function(ends, value) ends[1] <= value && value <= ends[2]
wald <- function(f, start, value, back = exp, slope = exp) {
  found <- fit(f, start, hessian = TRUE); u <- found$par[1]
  covers(back(u) + c(-1.96, 1.96) * slope(u) * sqrt(solve(found$hessian)[1, 1]), value)
}

bootstrap <- function() {
  u <- fit(objective(draw(50, truth)), log(truth))$par
  refits <- replicate(500, fit(objective(draw(50, exp(u))), u)$par)
  covers(exp(apply(refits, 1, quantile, c(0.025, 0.975)))[, 1], truth[1])
}

profile <- function() {
  f <- objective(draw(50, truth)); best <- fit(f, log(truth))
  ends <- sapply(1:2, function(j) sapply(c(-1, 1), function(side) {
    excess <- function(at) optimize(function(other) f(append(other, at, j - 1)),
                                    best$par[-j] + c(-2, 2))$objective - best$value - 1.920729
    uniroot(excess, best$par[j] + c(0, side))$root
  }))
  covers(exp(ends[, 1]), truth[1])
}

slopes <- c(0.5, -0.3, 0.2)
regression <- function() {
  x <- matrix(rnorm(300), 100); time <- draw(100, truth) * exp(drop(x %*% slopes))
  failed <- time <= 2; log_time <- log(pmin(time, 2))
  wald(function(u) {
    shift <- drop(x %*% u[3:5]); log_age <- log_time - shift; p <- exp(u[1:2])
    -sum(log_density(log_age[failed], p) - shift[failed]) - sum(log_survival(log_age[!failed], p))
  }, c(log(truth), slopes), truth[1])
}

survreg <- function() {
  x <- matrix(rnorm(300), 100); time <- rweibull(100, 1.5) * exp(drop(x %*% slopes))
  found <- survival::survreg(survival::Surv(pmin(time, 2), time <= 2) ~ x)
  covers((1 + c(-1.96, 1.96) * sqrt(found$var[5, 5])) / found$scale, 1.5)
}

frailty <- function() {
  x <- rnorm(100); z <- rep(rgamma(50, 2, 2), each = 2)
  time <- (rexp(100) / z)^(1 / 1.5) * exp(1 + 0.5 * x)
  failed <- time <= 5; log_time <- log(pmin(time, 5)); d <- .colSums(failed, 2, 50)
  wald(function(u) {
    a <- exp(u[2]); log_h <- exp(u[1]) * (log_time - u[3] - u[4] * x)
    -sum((u[1] + log_h - log_time)[failed]) -
      sum(lgamma(a + d) - lgamma(a) - d * u[2] - (a + d) * log1p(.colSums(exp(log_h), 2, 50) / a))
  }, c(log(1.5), log(2), 1, 0.5), 1.5)
}

inar <- function() {
  count <- rpois(150, rgamma(150, 1 + (runif(150) * 1.8 < 1), 0.8))
  for (t in 2:150) count[t] <- count[t] + rbinom(1, count[t - 1], 0.4)
  before <- count[51:149]; now <- count[52:150]; ways <- pmin(before, now) + 1
  row <- rep(1:99, ways); stay <- sequence(ways) - 1; leave <- before[row] - stay
  new <- now[row] - stay; log_ways <- lchoose(before[row], stay)
  wald(function(u) {
    alpha <- plogis(u[1]); theta <- exp(u[2])
    terms <- (theta + 2 + new) * exp(log_ways + stay * log(alpha) + leave * log1p(-alpha) +
                                       2 * u[2] - (new + 3) * log1p(theta))
    -sum(log(rowsum(terms, row, reorder = FALSE)))
  }, c(qlogis(0.4), log(0.8)), 0.4, plogis, dlogis)
}

arguments <- commandArgs(trailingOnly = TRUE)
job <- get(arguments[1])
if (arguments[1] == "survreg") invisible(loadNamespace("survival"))
set.seed(1)
once <- function() tryCatch(suppressWarnings(job()), error = function(e) NA)
invisible(once())
seconds <- system.time(hits <- replicate(as.integer(arguments[2]), once()))[["elapsed"]]
cat(seconds, mean(hits, na.rm = TRUE), "\n")
