# The R peers: optim's BFGS on log parameters, in a loop, with the sums that do not change hoisted.
# Each job prints its own running time and then its results.

lindley_logit <- function(x, theta) {
  log_sf <- log1p(theta * x / (1 + theta)) - theta * x
  list(log_sf = log_sf, log_cdf = log(-expm1(log_sf)))
}
softplus <- function(z) -plogis(-z, log.p = TRUE)

likelihoods <- list(
  gamma_lindley = function(x) {
    n <- length(x); total <- sum(log(x))
    function(p) n * (log(p[1]) + 2 * log(p[2]) - log1p(p[2])) + (p[1] - 1) * total +
      sum(log(1 + p[1] + p[2] + x)) - (p[1] + 2) * sum(log(p[2] + x))
  },
  generalized_lindley = function(x) {
    n <- length(x); total <- sum(log(x)); size <- sum(x)
    function(p) n * ((p[1] + 1) * log(p[2]) - log(p[2] + p[3]) - lgamma(p[1] + 1)) +
      (p[1] - 1) * total - p[2] * size + sum(log(p[1] + p[3] * x))
  },
  new_generalized_lindley = function(x) {
    n <- length(x); logs <- log(x); total <- sum(logs); size <- sum(x)
    function(p) {
      z <- log(p[3]) + logs
      first <- p[1] * z - lgamma(p[1]) + log(p[3]); second <- p[2] * z - lgamma(p[2])
      sum(second + softplus(first - second)) - p[3] * size - total - n * log1p(p[3])
    }
  },
  poisson_lindley = function(x) {
    n <- length(x); size <- sum(x); times <- tabulate(x + 1); k <- seq_along(times) + 1
    function(p) 2 * n * log(p) + sum(times * log(k + p)) - (size + 3 * n) * log1p(p)
  },
  negative_binomial = function(x) {
    times <- tabulate(x + 1); k <- which(times > 0) - 1; times <- times[k + 1]
    function(p) sum(times * dnbinom(k, p[1], mu = p[2], log = TRUE))
  },
  odd_burr_lindley = function(x) {
    n <- length(x); total <- sum(log1p(x)); size <- sum(x)
    function(p) {
      g <- lindley_logit(x, p[3]); z <- p[1] * (g$log_cdf - g$log_sf)
      n * (log(p[1] * p[2]) + 2 * log(p[3]) - log1p(p[3])) + total - p[3] * size +
        sum(z - g$log_cdf - g$log_sf - (p[2] + 1) * softplus(z))
    }
  }
)

cdfs <- list(
  gamma_lindley = function(x, p) { v <- p[2] / (p[2] + x); (1 - v)^p[1] * (1 + p[1] * v / (1 + p[2])) },
  generalized_lindley = function(x, p)
    (p[2] * pgamma(x, p[1], p[2]) + p[3] * pgamma(x, p[1] + 1, p[2])) / (p[2] + p[3]),
  new_generalized_lindley = function(x, p) (p[3] * pgamma(x, p[1], p[3]) + pgamma(x, p[2], p[3])) / (1 + p[3]),
  odd_burr_lindley = function(x, p) {
    sf <- (1 + p[3] * x / (1 + p[3])) * exp(-p[3] * x)
    1 - (1 + (1 / sf - 1)^p[1])^-p[2]
  }
)

objective <- function(family, method, x) {
  if (method == "mle") {
    likelihood <- likelihoods[[family]](x)
    # BFGS's first step can leap to where the terms cancel into nonsense, so that region is barred.
    return(function(u) if (max(abs(u)) > 20) Inf else -likelihood(exp(u)))
  }
  x <- sort(x); n <- length(x); i <- seq_len(n); cdf <- cdfs[[family]]
  target <- i / (n + 1)
  weight <- if (method == "wlse") (n + 1)^2 * (n + 2) / (i * (n - i + 1)) else 1
  function(u) sum(weight * (cdf(x, exp(u)) - target)^2)
}

# `starts` has a column for each start. The MLE gets its Hessian, as in lindjax.
fit <- function(family, method, x, starts) {
  f <- objective(family, method, x)
  best <- list(value = Inf, par = starts[, 1])
  for (j in seq_len(ncol(starts))) {
    found <- tryCatch(optim(starts[, j], f, method = "BFGS"), error = function(e) best)
    if (found$value < best$value) best <- found
  }
  if (method == "mle") best$cov <- try(solve(optimHess(best$par, f)), silent = TRUE)
  best
}

gamma_lindley_start <- function(x) {
  logs <- log(x); centre <- mean(logs); spread <- var(logs); beta <- exp(centre)
  for (step in 1:2) {
    share <- 1 / (1 + beta)
    v <- max(spread - pi^2 / 6 + share^2, 0.15)
    alpha <- 0.45 * (1 + sqrt(1 + 4 * v)) / v
    beta <- exp(centre + 1 / alpha - 0.577 + share) / (alpha + 0.5)
  }
  matrix(log(c(alpha, beta)))
}

dgal <- function(x, alpha, beta)
  alpha * beta^2 * (1 + alpha + beta + x) * (x / (beta + x))^alpha / ((1 + beta) * x * (beta + x)^2)
pgal <- function(q, alpha, beta) cdfs$gamma_lindley(q, c(alpha, beta))
rgal <- function(n, alpha, beta) rgamma(n, alpha, rgamma(n, 1 + (runif(n) < 1 / (1 + beta)), beta))

read_array <- function(path, shape) array(readBin(path, "double", prod(shape)), shape)

jobs <- list(
  fits = function(family, method, samples, starts, n, count, size, each) {
    samples <- read_array(samples, as.integer(c(n, count)))
    starts <- read_array(starts, as.integer(c(size, each, count)))
    function() sapply(seq_len(ncol(samples)), function(r)
      fit(family, method, samples[, r], matrix(starts[, , r], nrow(starts)))$value)
  },
  study = function(replications) function() {
    cells <- expand.grid(n = c(50, 100, 200), beta = c(0.5, 1.5), alpha = c(0.5, 1, 2))
    unlist(Map(function(n, beta, alpha) {
      estimates <- replicate(as.integer(replications), {
        x <- rgal(n, alpha, beta); start <- gamma_lindley_start(x)
        sapply(c("mle", "lse", "wlse"), function(m) exp(fit("gamma_lindley", m, x, start)$par[2]))
      })
      rowMeans(estimates)
    }, cells$n, cells$beta, cells$alpha))
  },
  survreg = function(path, rows, columns, repeats) {
    frame <- as.data.frame(read_array(path, as.integer(c(rows, columns)) + c(0, 2)))
    fit <- function() survival::survreg(survival::Surv(V1, V2) ~ ., frame)$loglik[2]
    fit()
    function() replicate(as.integer(repeats), fit())[1]
  },
  # A random walk on log parameters, scaled from the Hessian at the mode, with its noise drawn at once.
  metropolis = function(samples, n, count) {
    samples <- read_array(samples, as.integer(c(n, count)))
    function() apply(samples, 2, function(x) {
      likelihood <- likelihoods$gamma_lindley(x)
      target <- function(u) { p <- exp(u); likelihood(p) + sum(u - 0.2 * p) }
      mode <- optim(gamma_lindley_start(x), function(u) -target(u), hessian = TRUE)
      steps <- 1.7 * t(chol(solve(mode$hessian))) %*% matrix(rnorm(2e4), 2)
      thresholds <- log(runif(1e4)); chain <- steps; u <- c(mode$par); height <- -mode$value
      for (i in 1:1e4) {
        trial <- u + steps[, i]; reached <- target(trial)
        if (thresholds[i] < reached - height) { u <- trial; height <- reached }
        chain[, i] <- u
      }
      apply(exp(chain), 1, quantile, c(0.025, 0.975))
      rowMeans(exp(chain))
    })
  },
  # The law has no closed quantile, so the test is run on drawn lifetimes.
  progressive = function(replications, ...) function() {
    removals <- as.integer(c(...)); m <- length(removals); left <- removals > 0
    median(replicate(as.integer(replications), {
      alive <- sort(rgal(m + sum(removals), 2, 0.5)); x <- numeric(m)
      for (i in 1:m) {
        x[i] <- alive[1]; alive <- alive[-1]
        if (left[i]) alive <- alive[-sample.int(length(alive), removals[i])]
      }
      likelihood <- likelihoods$gamma_lindley(x); censored <- x[left]; weights <- removals[left]
      f <- function(u) if (max(abs(u)) > 20) Inf else
        -likelihood(exp(u)) - sum(weights * log1p(-cdfs$gamma_lindley(censored, exp(u))))
      exp(optim(gamma_lindley_start(x), f, method = "BFGS", hessian = TRUE)$par[2])
    }))
  },
  bootstrap = function(samples, n) {
    x <- as.vector(read_array(samples, as.integer(n)))
    fitted <- fitdistrplus::fitdist(x, "gal", start = list(alpha = 4, beta = 0.5))
    function() median(fitdistrplus::bootdist(fitted, niter = 1000)$estim$beta, na.rm = TRUE)
  }
)

arguments <- commandArgs(trailingOnly = TRUE)
set.seed(1)
job <- do.call(jobs[[arguments[1]]], as.list(arguments[-1]))
seconds <- system.time(result <- suppressWarnings(job()))[["elapsed"]]
cat(seconds, format(result, digits = 15), "\n")
