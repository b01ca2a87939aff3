# MCMCpack's and bayesm's samplers behind one interface. X starts with a column of ones, and each
# coefficient's prior is normal about zero. The result is draw x parameter, in ogive's order.

mcmcpack_probit <- function(X, y, sd, draws, warmup, seed) {
  unclass(MCMCpack::MCMCprobit(y ~ X - 1, B0 = sd^-2, mcmc = draws, burnin = warmup, seed = seed))
}

# The step is the optimal one for a random walk on a normal target.
mcmcpack_logit <- function(X, y, sd, draws, warmup, seed) {
  unclass(MCMCpack::MCMClogit(
    y ~ X - 1, B0 = sd^-2, tune = 2.38 / sqrt(ncol(X)), mcmc = draws, burnin = warmup, seed = seed
  ))
}

# Cowles' step ignores a0 and A0: its prior is flat in the cutpoints themselves.
mcmcpack_ordinal <- function(X, y, sd, draws, warmup, seed) {
  found <- MCMCpack::MCMCoprobit(
    y ~ Z, list(y = y, Z = X[, -1]), B0 = sd^-2, tune = 2 / sqrt(nrow(X)),
    mcmc = draws, burnin = warmup, seed = seed
  )
  coefficients <- seq_len(ncol(X))
  with_thresholds(found[, coefficients], cbind(0, unclass(found)[, -coefficients]))
}

with_thresholds <- function(beta, cutpoints) {
  beta <- unclass(beta)
  cbind(unclass(cutpoints) - beta[, 1], beta[, -1])
}

run_bayesm <- function(sampler, data, sd, iterations, seed, ...) {
  set.seed(seed)
  prior <- list(A = diag(sd^-2, ncol(data$X)))
  capture.output(found <- sampler(data, prior, list(R = iterations, nprint = 0, ...)))
  found
}

bayesm_probit <- function(X, y, sd, draws, warmup, seed) {
  found <- run_bayesm(bayesm::rbprobitGibbs, list(X = X, y = y), sd, warmup + draws, seed)
  unclass(found$betadraw)[warmup + seq_len(draws), ]
}

# An independence chain for the multinomial logit, which takes a row for each alternative.
# In many dimensions its default of 6 degrees of freedom wastes most proposals.
bayesm_logit <- function(X, y, sd, draws, warmup, seed) {
  data <- list(X = X %x% c(0, 1), y = y + 1, p = 2)
  found <- run_bayesm(bayesm::rmnlIndepMetrop, data, sd, warmup + draws, seed, nu = 2 * ncol(X))
  unclass(found$betadraw)[warmup + seq_len(draws), ]
}

# The prior on the logarithms of the gaps is standard normal.
bayesm_ordinal <- function(X, y, sd, draws, warmup, seed) {
  data <- list(X = X, y = y, k = max(y))
  found <- run_bayesm(bayesm::rordprobitGibbs, data, sd, warmup + draws, seed)
  with_thresholds(found$betadraw, found$cutdraw)[warmup + seq_len(draws), ]
}
