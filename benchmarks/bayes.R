# rstanarm behind the interface of r_compat/bayes.R.

# Short windows let Stan learn the scales early, before it has spent its time on long trajectories.
stan_settings <- function(draws, warmup, seed) list(
  chains = 1, iter = warmup + draws, warmup = warmup, seed = seed, refresh = 0, init = 0,
  control = list(adapt_delta = 0.8, adapt_init_buffer = 10, adapt_window = 10)
)

# QR = TRUE would move the prior to other coefficients. A rotation makes the columns orthogonal
# just as well, and leaves a spherical prior as it is.
rstanarm_binary <- function(link, X, y, sd, ...) {
  rotation <- svd(X, nu = 0)$v
  rotated <- X %*% rotation
  colnames(rotated) <- paste0("b", seq_len(ncol(X)))
  model <- list(
    rotated, y, family = binomial(link), prior = rstanarm::normal(0, sd), mean_PPD = FALSE
  )
  fit <- do.call(rstanarm::stan_glm.fit, c(model, stan_settings(...)))
  as.matrix(fit)[, colnames(rotated)] %*% t(rotation)
}

rstanarm_probit <- function(...) rstanarm_binary("probit", ...)
rstanarm_logit <- function(...) rstanarm_binary("logit", ...)

# This model has no normal prior on offer, so it gets a flat one. It always uses QR.
rstanarm_ordinal <- function(X, y, sd, ...) {
  Z <- X[, -1]
  colnames(Z) <- paste0("b", seq_len(ncol(Z)))
  model <- list(Z, ordered(y), method = "probit", prior = NULL, do_residuals = FALSE)
  fit <- as.matrix(do.call(rstanarm::stan_polr.fit, c(model, stan_settings(...))))
  fit[, c(grep("|", colnames(fit), fixed = TRUE, value = TRUE), colnames(Z))]
}
