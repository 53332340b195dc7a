# Writes survreg.json: fits by R's packages survival and MASS, on seeded synthetic samples.
# Usage: Rscript make_survreg.R > survreg.json
library(survival)
set.seed(1)
n <- 120
age <- round(rnorm(n, 60, 10))
group <- sample(c("a", "b", "c"), n, TRUE)
life <- rweibull(n, 1.6, exp(5 - 0.02 * age + 0.5 * (group == "b")))
limit <- rexp(n, 1 / 130)
time <- signif(pmin(life, limit), 4)
event <- as.integer(life <= limit)
lower <- ifelse(event == 1, 20 * floor(time / 20), time)
upper <- ifelse(event == 1, lower + 20, NA)
exact <- event == 1 & seq_len(n) %% 3 == 0
lower[exact] <- upper[exact] <- time[exact]
weight <- 1 + seq_len(n) %% 3
years <- round(runif(n, 0.5, 4), 2)
claims <- rnbinom(n, 2, mu = years * exp(1 - 0.01 * age + 0.5 * (group == "b")))

record <- function(fit) list(
  coef = unname(coef(fit)), stderr = unname(sqrt(diag(vcov(fit)))),
  scale = fit$scale, log_likelihood = fit$loglik[2]
)
tight <- survreg.control(rel.tolerance = 1e-13, maxiter = 100)
fits <- function(dist) list(
  right = record(survreg(Surv(time, event) ~ 1, dist = dist, control = tight)),
  interval = record(survreg(Surv(ifelse(lower == 0, NA, lower), upper, type = "interval2") ~ 1,
                            weights = weight, dist = dist, control = tight)),
  regression = record(survreg(Surv(time, event) ~ age + group, dist = dist, control = tight))
)
strata <- survreg(Surv(time, event) ~ age + group + strata(group), control = tight)
plain <- survreg(Surv(time, event) ~ age + group, control = tight)
rows <- data.frame(age = c(45, 70), group = c("a", "b"))
b10 <- predict(plain, rows, type = "uquantile", p = 0.1, se.fit = TRUE)
nb <- MASS::glm.nb(claims ~ age + group + offset(log(years)), epsilon = 1e-13, maxit = 200)
more <- list(
  strata = record(strata), log_b10 = unname(b10$fit), log_b10_stderr = unname(b10$se.fit),
  robust = record(survreg(Surv(time, event) ~ age + group, robust = TRUE, control = tight))$stderr,
  age_only = survreg(Surv(time, event) ~ age, control = tight)$loglik[2],
  years = years, claims = claims,
  nb = list(coef = unname(coef(nb)), size = nb$theta, log_likelihood = nb$twologlik / 2)
)
cat(jsonlite::toJSON(list(
  time = time, event = event, lower = lower, upper = upper, weight = weight, age = age,
  group = group, weibull = fits("weibull"), lognormal = fits("lognormal"), more = more
), digits = 12, auto_unbox = TRUE, na = "null"), "\n")
