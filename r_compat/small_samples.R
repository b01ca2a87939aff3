# Firth's method by brglm2, and the estimators of Czado (1993) from the paper's formulas.

# Where R floors the density at 2e-16, brglm2 multiplies that floor by 1 - exp(eta), which for the
# cloglog moves a separated fit in its sixth digit. Under another name the link is differentiated
# numerically, and the floor has no slope.
firth_link <- function(name, shape) {
  link <- named_link(name, shape)
  if (name == "cloglog") link$name <- "unlisted"
  link
}

firth_figures <- function(formula, family, link, data, weights = NULL, start = NULL) {
  fit <- do.call(glm, list(as.formula(formula), match.fun(family)(link = link), data,
    weights = weights, method = brglm2::brglmFit, start = start, epsilon = 1e-10, maxit = 500,
    slowit = if (is.null(start)) 1 else 0.4))
  list(converged = fit$converged, coef = coef(fit), se = sqrt(diag(vcov(fit))), aic = fit$aic,
       deviance = deviance(fit), null_deviance = fit$null.deviance, df_resid = fit$df.residual,
       fitted = fitted(fit))
}

# P(y = 1) from eta and the shape, on the scale on which the shape has its prior.
czado_curves <- list(
  logit = function(eta, psi) plogis(eta),
  cloglog = function(eta, psi) 1 - exp(-exp(eta)),
  burr = function(eta, psi) 1 - (1 + exp(eta))^-exp(psi),
  gosset = function(eta, psi) pt(eta, 1 / psi)
)

# Central differences with one Richardson step; a column for each coordinate.
derivative <- function(f, x, h = 2e-3) {
  sapply(seq_along(x), function(j) {
    e <- h * (seq_along(x) == j)
    (8 * (f(x + e) - f(x - e)) - (f(x + 2 * e) - f(x - 2 * e))) / (12 * h)
  })
}

# theta is the coefficients, then the shape. `block` gives the number of each coordinate's variance,
# or 0 for none, and `lognormal` marks the variances of (4.3) and (4.4).
czado_mode <- function(model, variances, theta) with(model, {
  columns <- seq_len(ncol(X))
  v <- c(Inf, variances)[block + 1]
  mean <- ifelse(c(FALSE, lognormal)[block + 1], -v / 2, centre)
  loss <- function(theta) {
    p <- czado_curves[[link]](drop(X %*% theta[columns]) + offset, theta[-columns])
    sum((theta - mean)^2 / (2 * v)) - sum(weights * log(ifelse(y == 1, p, 1 - p)))
  }
  gradient <- function(theta) derivative(loss, theta)
  theta <- optim(theta, loss, method = "BFGS")$par
  for (step in 1:3) {
    covariance <- solve(derivative(gradient, theta))
    theta <- theta - drop(covariance %*% gradient(theta))
  }
  list(theta = theta, covariance = covariance)
})

# (3.7) and (4.5), until the squared change in the variances is below `tolerance`.
czado_em <- function(model, variances, tolerance, most = 1000) {
  path <- matrix(variances, 1)
  mode <- czado_mode(model, variances, model$centre)
  for (iteration in seq_len(most)) {
    squares <- (mode$theta - model$centre)^2 + diag(mode$covariance)
    t <- sapply(seq_along(variances), function(b) mean(squares[model$block == b]))
    following <- ifelse(model$lognormal, 2 * (sqrt(1 + t) - 1), t)
    path <- rbind(path, following)
    mode <- czado_mode(model, following, mode$theta)
    if (sum((following - variances)^2) < tolerance) break
    variances <- following
  }
  c(mode, list(path = path))
}
