# The Gibbs samplers of Jeliazkov and Rahman (1.3.2) and Koenker and Yoon (2.2, 3.1), written
# plainly from their formulas. X starts with a column of ones, and each coefficient's prior is
# normal about zero with deviation `sd`. A result is draw x parameter.

run_chain <- function(state, sweep, report, draws, seed = 1, warmup = 300) {
  set.seed(seed)
  kept <- matrix(0, draws, length(report(state)))
  for (k in seq_len(warmup + draws)) {
    state <- sweep(state)
    if (k > warmup) kept[k - warmup, ] <- report(state)
  }
  kept
}

# Truncated normals, by inversion. An interval in the upper tail is mirrored into the lower, where
# probabilities keep their digits.
normal_latents <- function(mean, scale, lower, upper) {
  a <- (lower - mean) / scale
  b <- (upper - mean) / scale
  side <- 1 - 2 * (a > 0)
  p <- pnorm(side * a)
  mean + scale * side * qnorm(p + runif(length(p)) * (pnorm(side * b) - p))
}

normal_coefficients <- function(X, z, precision, sd) {
  root <- chol(crossprod(X, X * precision) + diag(sd^-2, ncol(X)))
  drop(backsolve(root, backsolve(root, crossprod(X, precision * z), transpose = TRUE) + rnorm(ncol(X))))
}

# A mixture draws the errors' precisions, given the errors.
normal_mixture <- function() function(e) rep(1, length(e))

student_mixture <- function(nu) {
  function(e) rgamma(length(e), (nu + 1) / 2, rate = (nu + e^2) / 2)
}

# (1.18), inverted on a fine grid of kappa. The alternating series is accurate from 0.2, below which
# the Kolmogorov law has a probability of 5e-13.
kolmogorov_mixture <- function() {
  kappa <- seq(0.22, 4, by = 0.06)
  j <- 1:40
  density <- 8 * kappa * drop(exp(-2 * outer(kappa^2, j^2)) %*% ((-1)^(j + 1) * j^2))
  running <- upper.tri(diag(length(kappa)), diag = TRUE) * density / kappa
  function(e) {
    cdf <- exp(-outer(e^2, 8 * kappa^2, "/")) %*% running
    1 / (4 * kappa[1 + rowSums(cdf < runif(length(e)) * cdf[, length(kappa)])]^2)
  }
}

# Examples 1.4 to 1.7. y counts the categories from 1, and the log gaps are standard normal a priori.
# With two categories there are none. The result has the coefficients, then the log gaps.
mixture_gibbs <- function(X, y, sd, mixture, draws) {
  ends <- function(delta) c(-Inf, 0, cumsum(exp(delta)), Inf)
  sweep <- function(s) {
    eta <- drop(X %*% s$beta)
    scale <- 1 / sqrt(s$precision)
    if (length(s$delta)) {
      s$delta <- tailored_step(s$delta, function(delta) {
        cuts <- ends(delta)
        sum(log(pnorm((cuts[y + 1] - eta) / scale) - pnorm((cuts[y] - eta) / scale))) - sum(delta^2) / 2
      })
    }
    cuts <- ends(s$delta)
    z <- normal_latents(eta, scale, cuts[y], cuts[y + 1])
    s$precision <- mixture(z - eta)
    s$beta <- normal_coefficients(X, z, s$precision, sd)
    s
  }
  start <- list(beta = numeric(ncol(X)), delta = numeric(max(y) - 2), precision = rep(1, nrow(X)))
  run_chain(start, sweep, function(s) c(s$beta, s$delta), draws)
}

# Metropolis-Hastings from a t distribution at the mode. The search starts from `from`, which must not
# depend on the current value: then neither does the proposal, however rough the search.
tailored_step <- function(current, log_density, from = 0 * current, df = 8) {
  cost <- function(v) min(-log_density(v), 1e100)
  found <- nlm(cost, from, hessian = TRUE, gradtol = 1e-2, stepmax = 1)
  root <- tryCatch(chol(found$hessian), error = function(e) diag(length(current)))
  log_weight <- function(v) {
    log_density(v) + (df + length(v)) / 2 * log1p(sum((root %*% (v - found$estimate))^2) / df)
  }
  proposal <- found$estimate + backsolve(root, rnorm(length(current))) * sqrt(df / rchisq(1, df))
  if (isTRUE(log(runif(1)) < log_weight(proposal) - log_weight(current))) proposal else current
}

# Koenker and Yoon 2.2, with 1/nu uniform on [0, largest] and reported last. It is drawn given the
# latent values alone: given their precisions too, the probit at 0 could never be reached or left.
gosset_gibbs <- function(X, y, sd, largest, draws) {
  grid <- seq(0, largest, length.out = 21)
  log_prior <- log(c(0.5, rep(1, 19), 0.5))
  sweep <- function(s) {
    eta <- drop(X %*% s$beta)
    z <- normal_latents(eta, 1 / sqrt(s$precision), c(-Inf, 0)[y + 1], c(0, Inf)[y + 1])
    squares <- (z - eta)^2
    kernels <- c(sum(squares), colSums(log1p(outer(squares, grid[-1]))) * (1 + 1 / grid[-1]))
    logs <- log_prior + length(z) * dt(0, 1 / grid, log = TRUE) - kernels / 2
    s$xi <- sample(grid, 1, prob = exp(logs - max(logs)))
    s$precision <- (if (s$xi > 0) student_mixture(1 / s$xi) else normal_mixture())(z - eta)
    s$beta <- normal_coefficients(X, z, s$precision, sd)
    s
  }
  start <- list(beta = numeric(ncol(X)), xi = 0, precision = rep(1, nrow(X)))
  run_chain(start, sweep, function(s) c(s$beta, s$xi), draws)
}

# Pregibon's distribution, whose exponents are alpha - delta and alpha + delta, as a function of the
# log odds of its probability.
pregibon_quantile <- function(odds, shape) {
  low <- shape[1] - shape[2]
  high <- shape[1] + shape[2]
  expm1(low * plogis(odds, log.p = TRUE)) / low - expm1(high * plogis(-odds, log.p = TRUE)) / high
}

# The log odds at which the quantile is e, and the log density there, by interpolation in asinh(e).
pregibon_law <- function(shape) {
  odds <- seq(-25, 25, by = 0.25)
  at <- splinefun(asinh(pregibon_quantile(odds, shape)), odds)
  list(odds = function(e) at(asinh(e)), log_density = function(e) {
    t <- at(asinh(e))
    -sum(log(plogis(t)^(shape[1] - shape[2] - 1) + plogis(-t)^(shape[1] + shape[2] - 1)))
  })
}

# Koenker and Yoon 3.1, with (alpha, delta) uniform in a box where both exponents are negative. Two
# corrections make it exact: the clipped proposal has its Hastings ratio, and the approximation to
# the coefficients' conditional is only a proposal.
pregibon_gibbs <- function(X, y, sd, lower, upper, draws, reach = 0.3) {
  box <- function(shape) cbind(pmax(lower, shape - reach), pmin(upper, shape + reach))
  log_area <- function(shape) sum(log(box(shape) %*% c(-1, 1)))
  sweep <- function(s) {
    eta <- drop(X %*% s$beta)
    below <- plogis(s$law$odds(-eta))
    e <- pregibon_quantile(qlogis(runif(length(y), y * below, pmax(y, below))), s$shape)
    shape <- runif(2, box(s$shape)[, 1], box(s$shape)[, 2])
    law <- pregibon_law(shape)
    ratio <- law$log_density(e) - s$law$log_density(e) + log_area(s$shape) - log_area(shape)
    if (log(runif(1)) < ratio) s[c("shape", "law")] <- list(shape, law)
    z <- eta + e
    s$beta <- tailored_step(s$beta, function(beta) {
      s$law$log_density(z - X %*% beta) - sum(beta^2) / (2 * sd^2)
    })
    s
  }
  shape <- (lower + upper) / 2
  start <- list(beta = numeric(ncol(X)), shape = shape, law = pregibon_law(shape))
  run_chain(start, sweep, function(s) c(s$beta, s$shape), draws)
}
