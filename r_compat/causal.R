# Inverse-probability weighting as one system of estimating equations, differentiated numerically.
# `probability(theta)` gives the propensity scores, and `theta` is at the likelihood's maximum.
stacked_weighting <- function(probability, theta, treated, y, estimand, prior = 1, used = TRUE,
                              cluster = NULL) {
  weights <- function(p) {
    tilt <- switch(estimand, ATE = 1, ATT = p, ATC = 1 - p)
    prior * used * tilt / ifelse(treated == 1, p, 1 - p)
  }
  row_loglik <- function(theta) prior * dbinom(treated, 1, probability(theta), log = TRUE)
  moments <- function(all) {
    w <- weights(probability(all[-(1:2)]))
    cbind(w * treated * (y - all[1]), w * (1 - treated) * (y - all[2]))
  }
  w <- weights(probability(theta))
  means <- c(weighted.mean(y, w * treated), weighted.mean(y, w * (1 - treated)))
  rows <- cbind(moments(c(means, theta)), differences(row_loglik, theta))
  slope <- rbind(
    differences(function(all) colSums(moments(all)), c(means, theta)),
    cbind(0, 0, differences(function(t) colSums(differences(row_loglik, t)), theta))
  )
  factor <- 1
  if (!is.null(cluster)) {
    rows <- rowsum(rows, cluster)
    factor <- nrow(rows) / (nrow(rows) - 1)
  }
  influence <- rows %*% solve(t(slope), c(1, -1, 0 * theta))
  c(means[1] - means[2], sqrt(factor * sum(influence^2)))
}

# The Jacobian, by central differences of the fourth order.
differences <- function(f, at, step = 1e-3) {
  sapply(seq_along(at), function(j) {
    moved <- function(by) f(replace(at, j, at[j] + by * step))
    (8 * (moved(1) - moved(-1)) - (moved(2) - moved(-2))) / (12 * step)
  })
}

# Abadie and Imbens's (2016) adjustment to the variance of matching on an estimated score, in their
# own arrangement, from the true regressions of a simulation.
# `shift0` and `shift1` are cov(x, mu_w(x) | score); `effect` is mu_1(x) - mu_0(x).
true_adjustment <- function(X, p, density, shift0, shift1, effect, effect_at_score, estimand) {
  inverse <- solve(crossprod(X * density / sqrt(p * (1 - p))) / nrow(X))
  form <- function(v) drop(v %*% inverse %*% v)
  if (estimand == "ATE") {
    return(-form(colMeans(outer(density / p, shift1) + outer(density / (1 - p), shift0))))
  }
  tau <- weighted.mean(effect, p)
  covariance <- colMeans(X * density * (effect_at_score - tau) + outer(density, shift1) +
    outer(density * p / (1 - p), shift0)) / mean(p)
  slope <- colMeans(X * density * (effect - tau)) / mean(p)
  form(slope) - form(covariance)
}
