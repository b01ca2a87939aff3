# The moment and least-squares estimators, by R's own functions or directly from their definitions.

curve_of <- function(link) {
  switch(link,
    logit = list(p = plogis, d = dlogis, q = qlogis),
    probit = list(p = pnorm, d = dnorm, q = qnorm),
    cauchit = list(p = pcauchy, d = dcauchy, q = qcauchy),
    cloglog = list(
      p = function(e) -expm1(-exp(e)), d = function(e) exp(e - exp(e)),
      q = function(p) log(-log1p(-p))
    ),
    gosset = list(p = function(e) pt(e, 4), d = function(e) dt(e, 4), q = function(p) qt(p, 4)),
    identity = list(p = identity, d = function(e) 1 + 0 * e, q = identity)
  )
}

# nls with an analytic gradient, from coefficients of zero.
binary_nls <- function(X, y, o, w, link) {
  curve <- curve_of(link)
  mean_at <- function(b) {
    eta <- drop(X %*% b) + o
    structure(curve$p(eta), gradient = X * curve$d(eta))
  }
  control <- nls.control(maxiter = 500, tol = 5e-8)
  nls(y ~ mean_at(b), start = list(b = numeric(ncol(X))), weights = w, control = control)
}

# gmm weights its first step equally, so orthonormal instruments make that step two-stage
# least squares.
binary_gmm <- function(X, Z, y, o, w, link, type, start) {
  curve <- curve_of(link)
  Z <- Z %*% solve(chol(crossprod(Z, w * Z) / nrow(Z)))
  g <- function(b, x) Z * (w * (y - curve$p(drop(X %*% b) + o)))
  slopes <- function(b, x) -crossprod(Z, X * (w * curve$d(drop(X %*% b) + o))) / nrow(X)
  fit <- gmm::gmm(
    g, X, start, gradv = slopes, type = type, vcov = "iid", crit = 1e-9,
    method = "BFGS", control = list(reltol = 1e-16, maxit = 1000)
  )
  list(coef = coef(fit), vcov = vcov(fit), j = as.numeric(gmm::specTest(fit)$test))
}

minimum_chi_square <- function(X, s, n, o, link, correction) {
  curve <- curve_of(link)
  if (correction == "empirical") {
    s <- s + 0.5
    n <- n + 1
  }
  used <- correction != "drop" | (s > 0 & s < n)
  p <- pmin(pmax(s, 0.5), n - 0.5) / n
  z <- curve$q(p)
  w <- used * n * curve$d(z)^2 / (p * (1 - p))
  vcov <- solve(crossprod(X, w * X))
  coef <- drop(vcov %*% crossprod(X, w * (z - o)))
  statistic <- sum(w * (z - o - X %*% coef)^2)
  p_value <- pchisq(statistic, sum(used) - ncol(X), lower.tail = FALSE)
  list(coef = coef, vcov = vcov, test = c(statistic, p_value))
}

reweighted_lm <- function(formula, d, rounds, clip) {
  d$v <- d$w
  fit <- lm(formula, d, weights = v)
  for (round in seq_len(rounds)) {
    p <- pmin(pmax(fitted(fit), clip), 1 - clip)
    d$v <- d$w / (p * (1 - p))
    fit <- lm(formula, d, weights = v)
  }
  fit
}
