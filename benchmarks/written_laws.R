# The R peers of `author_scripts.py`: optim's BFGS on log parameters from the truth, with a written
# density and a closed cdf. Each job prints its running time, and then medians of its first estimate.

inverted <- function(cdf, n, p) {  # all draws of a sample by one vectorised bisection
  u <- runif(n); low <- rep(-30, n); high <- rep(6, n)
  for (step in 1:36) {
    middle <- (low + high) / 2; below <- cdf(exp(middle), p) < u
    low[below] <- middle[below]; high[!below] <- middle[!below]
  }
  exp((low + high) / 2)
}
akash <- function(x, theta) { z <- theta * x; 1 - (1 + z * (z + 2) / (theta^2 + 2)) * exp(-z) }
shanker_survival <- function(x, p) { z <- p[3] * x^p[2]; (1 + z / (p[3]^2 + 1)) * exp(-z) }
gamma_mixture <- function(truth, gap, share, log_density) list(
  truth = truth, log_density = log_density,
  cdf = function(x, p) share(p) * pgamma(x, p[1], p[2]) + (1 - share(p)) * pgamma(x, p[1] + gap, p[2]),
  draw = function(n, p) rgamma(n, p[1] + gap * (runif(n) > share(p)), p[2]))

laws <- list(
  kumaraswamy_akash = list(
    truth = c(2, 0.5, 1.5),
    cdf = function(x, p) 1 - (1 - akash(x, p[3])^p[1])^p[2],
    log_density = function(x, p) {
      g <- akash(x, p[3])
      log(p[1] * p[2] * p[3]^3 / (p[3]^2 + 2)) + log1p(x^2) - p[3] * x + (p[1] - 1) * log(g) +
        (p[2] - 1) * log(1 - g^p[1])
    }),
  marshall_olkin_power_shanker = list(
    truth = c(2, 1.5, 1),
    cdf = function(x, p) { s <- shanker_survival(x, p); (1 - s) / (1 - (1 - p[1]) * s) },
    log_density = function(x, p) {
      y <- x^p[2]; z <- p[3] * y; s <- (1 + z / (p[3]^2 + 1)) * exp(-z)
      log(p[1] * p[2] * p[3]^2 / (p[3]^2 + 1)) + log((p[3] + y) * y / x) - z - 2 * log(1 - (1 - p[1]) * s)
    }),
  weighted_akash = gamma_mixture(c(2, 1.5), 2, function(p) p[2]^2 / (p[2]^2 + p[1]^2 + p[1]),
    function(x, p) (p[1] + 2) * log(p[2]) - log(p[2]^2 + p[1]^2 + p[1]) - lgamma(p[1]) +
      (p[1] - 1) * log(x) + log1p(x^2) - p[2] * x),
  weighted_shanker = gamma_mixture(c(0.7, 1), 1, function(p) p[2]^2 / (p[2]^2 + p[1]),
    function(x, p) (p[1] + 1) * log(p[2]) - log(p[2]^2 + p[1]) - lgamma(p[1]) +
      (p[1] - 1) * log(x) + log(p[2] + x) - p[2] * x)
)

arguments <- commandArgs(trailingOnly = TRUE)
law <- laws[[arguments[2]]]
replications <- as.integer(arguments[3])
draw <- function(n) sort(if (is.null(law$draw)) inverted(law$cdf, n, law$truth) else law$draw(n, law$truth))

objective <- function(method, x) {
  n <- length(x); i <- seq_len(n); target <- i / (n + 1)
  weight <- (n + 1)^2 * (n + 2) / (i * (n - i + 1))
  if (method == "mle") return(function(u) -sum(law$log_density(x, exp(u))))
  distance <- switch(method,
    lse = function(f) sum((f - target)^2),
    wlse = function(f) sum(weight * (f - target)^2),
    mps = function(f) -sum(log(c(f, 1) - c(0, f))),
    cvm = function(f) sum((f - (i - 0.5) / n)^2),
    ad = function(f) -sum((2 * i - 1) * (log(f) + rev(log(1 - f)))) / n,
    rad = function(f) -2 * sum(f) - sum((2 * i - 1) * rev(log(1 - f))) / n)
  function(u) distance(law$cdf(x, exp(u)))
}
first_estimate <- function(method, x) tryCatch(
  exp(optim(log(law$truth), objective(method, x), method = "BFGS", hessian = method == "mle")$par[1]),
  error = function(e) NA)
study <- function(methods) function() sapply(c(25, 50, 100), function(n)
  median(replicate(replications, sapply(methods, first_estimate, x = draw(n))[1]), na.rm = TRUE))

# A random walk under gamma(2, 1) priors, scaled from the Hessian at the mode.
metropolis <- function(x) {
  target <- function(u) { p <- exp(u); sum(law$log_density(x, p)) + sum(2 * u - p) }
  mode <- optim(log(law$truth), function(u) -target(u), hessian = TRUE)
  steps <- 1.4 * t(chol(solve(mode$hessian))) %*% matrix(rnorm(3e4), 3)
  thresholds <- log(runif(1e4)); chain <- steps; u <- mode$par; height <- -mode$value
  for (i in 1:1e4) {
    trial <- u + steps[, i]; reached <- target(trial)
    if (isTRUE(thresholds[i] < reached - height) && reached < Inf) { u <- trial; height <- reached }
    chain[, i] <- u
  }
  apply(exp(chain), 1, quantile, c(0.025, 0.975))
  mean(exp(chain[1, ]))
}

job <- switch(arguments[1],
  seven = study(c("mle", "lse", "wlse", "mps", "cvm", "ad", "rad")),
  density = study(c("mle", "lse")),
  bayes = function() median(replicate(replications, metropolis(draw(50)))))
set.seed(1)
seconds <- system.time(result <- suppressWarnings(job()))[["elapsed"]]
cat(seconds, format(result, digits = 15), "\n")
