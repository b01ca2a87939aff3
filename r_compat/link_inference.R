# Inference on the link in plain R, over glm.fit, from the definitions in Koenker and Yoon (2007),
# Pregibon (1980) and Leung (2024).

tight <- list(epsilon = 1e-14, maxit = 500)

# The deviance with coefficient j held at a value, which goes into the offset.
held_deviance <- function(fit, j, value, family = fit$family) {
  X <- model.matrix(fit)
  offset <- value * X[, j] + if (is.null(fit$offset)) 0 else fit$offset
  glm.fit(X[, -j, drop = FALSE], fit$y, fit$prior.weights, mustart = fitted(fit), offset = offset,
          family = family, control = tight)$deviance
}

exact_intervals <- function(fit, level) {
  rise <- qchisq(level, 1) * summary(fit)$dispersion
  t(sapply(seq_along(coef(fit)), function(j) {
    excess <- function(value) held_deviance(fit, j, value) - deviance(fit) - rise
    se <- sqrt(vcov(fit)[j, j])
    sapply(c(-1, 1), function(side) {
      uniroot(excess, coef(fit)[j] + side * se * c(0.5, 3), tol = 1e-10 * se)$root
    })
  }))
}

# The profile log-likelihood of a binary model at one link.
link_loglik <- function(formula, data, link) {
  -glm(as.formula(formula), binomial(link), data, control = tight)$deviance / 2
}

# The test that the columns of Z do not belong in the linear predictor, and their one-step estimates.
added_variables <- function(fit, Z) {
  mu <- fitted(fit)
  slope <- fit$family$mu.eta(fit$linear.predictors)
  variance <- mu * (1 - mu) / fit$prior.weights
  D <- cbind(model.matrix(fit), Z) * slope
  score <- crossprod(D, (fit$y - mu) / variance)
  step <- solve(crossprod(D, D / variance), score)
  c(sum(score * step) / summary(fit)$dispersion, tail(step, ncol(Z)))
}

# The constructed variables are minus the link's derivatives in its shape, here taken numerically.
pregibon_score_test <- function(fit) {
  g <- function(u, a, d) (u^(a - d) - 1) / (a - d) - ((1 - u)^(a + d) - 1) / (a + d)
  link <- function(a, d) -g(1 - fitted(fit), a, d)
  h <- 1e-4
  added_variables(fit, -cbind(link(h, 0) - link(-h, 0), link(0, h) - link(0, -h)) / (2 * h))
}

normality_expected <- function(fit) added_variables(fit, outer(fit$linear.predictors, 2:3, `^`))

# N times the uncentred R^2 of ones on the scores. The response must be 0 or 1.
normality_outer_product <- function(fit) {
  eta <- fit$linear.predictors
  residual <- (fit$y - pnorm(eta)) * dnorm(eta) / (pnorm(eta) * pnorm(-eta))
  S <- residual * cbind(model.matrix(fit), eta^2, eta^3)
  nrow(S) * summary(lm(rep(1, nrow(S)) ~ 0 + S))$r.squared
}
