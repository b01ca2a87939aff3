# Generalized linear models, refitted. `rows` has X, y, w and shift, the offset, and no row of
# weight zero. `start` is NULL for R's own. Each function returns its figures under ogive's names,
# with `objective`, which is higher for a better fit, and with `failure` if R has one to admit.

known <- function(coef) unname(replace(coef, is.na(coef), 0))

independent <- function(X, tolerance = 1e-11) {
  decomposition <- qr(X, tol = tolerance)
  seq_len(ncol(X)) %in% decomposition$pivot[seq_len(decomposition$rank)]
}

# Values for the columns that were kept, and NA for the aliased ones.
among <- function(kept, values) replace(rep(NA_real_, length(kept)), kept, values)

scored <- function(rows, family, start, steps) {
  glm.fit(rows$X, rows$y, rows$w, start, offset = rows$shift, family = family,
          control = list(maxit = steps))
}

# From R's start, or from a constant mean where R asks for one.
first_estimate <- function(rows, family) {
  fit <- tryCatch(scored(rows, family, NULL, 100), error = function(e) {
    y <- as.matrix(rows$y)
    mean <- sum(rows$w * y[, 1]) / sum(rows$w * if (ncol(y) == 2) rowSums(y) else 1)
    scored(rows, family, known(qr.coef(qr(rows$X), family$linkfun(mean) - rows$shift)), 100)
  })
  known(fit$coefficients)
}

# glm stops on the change in deviance, which leaves up to half the digits of a coefficient open. So
# its single steps are repeated until nothing moves. Off the canonical link they overshoot or crawl,
# by a factor that two successive steps reveal (Barzilai and Borwein's rule).
settled <- function(rows, family, coef, steps = 200) {
  rate <- 1
  last <- NULL
  first <- coef
  for (step in seq_len(steps)) {
    fit <- tryCatch(scored(rows, family, coef, 1), error = function(e) NULL)
    if (is.null(fit)) {
      return(c(scored(rows, family, first, 100), failure = "its steps leave the range of the mean"))
    }
    product <- function(a, b = a) sum(fit$weights * a * b)
    change <- known(fit$coefficients) - coef
    move <- drop(rows$X %*% change)
    size <- sqrt(product(move))
    noise <- sqrt(abs(fit$deviance) / length(move))
    small <- 1e-10 * noise + 1e-14 * sqrt(product(fit$linear.predictors))
    stuck <- !is.null(last) && size^2 >= product(last) && size < 1000 * small
    if (!fit$boundary && (size <= small || stuck)) return(fit)
    if (!is.null(last)) {
      kept <- product(move, last) / product(last)
      most <- if (size < 0.01 * noise) 10 else 1
      rate <- if (isTRUE(kept < 1)) min(max(rate / (1 - kept), 0.02), most) else 1
    }
    coef <- coef + rate * change
    last <- move
  }
  fit$failure <- "its iterations did not converge"
  fit
}

null_deviance <- function(fit, rows, family, intercept) {
  if (!intercept) {
    return(sum(family$dev.resids(fit$y, family$linkinv(rows$shift), fit$prior.weights)))
  }
  if (all(rows$shift == 0)) return(fit$null.deviance)
  rows$X <- matrix(1, nrow(rows$X))
  null <- tryCatch(settled(rows, family, first_estimate(rows, family)), error = function(e) NULL)
  if (is.null(null$failure)) null$deviance
}

# An estimated shape adds columns to the last least-squares problem: the mean's derivatives in it.
# They give its share of the errors, and a step of scoring that is zero only at a maximum.
glm_figures <- function(fit, X, family, link, dispersed, n_shape) {
  eta <- fit$linear.predictors
  mu <- fit$fitted.values
  kept <- !is.na(fit$coefficients)
  shape <- estimated_shape(link)
  root <- sqrt(fit$prior.weights / family$variance(mu))
  slopes <- cbind(
    X[, kept, drop = FALSE] * family$mu.eta(eta),
    derivatives(function(values) link_at(link, values)$linkinv(eta), shape, link$steps)
  )
  decomposition <- qr(slopes * root, tol = 0)
  pearson <- (fit$y - mu) * root
  df_resid <- length(mu) - sum(kept) - n_shape
  dispersion <- if (dispersed) sum(pearson^2) / df_resid else 1
  se <- if (ncol(slopes)) sqrt(dispersion * diag(chol2inv(qr.R(decomposition))))
  in_shape <- sum(kept) + seq_along(shape)
  binary <- family$family %in% c("binomial", "quasibinomial")
  if (binary && any(mu < 1e-15 & fit$y > 0 | mu > 1 - 1e-11 & fit$y < 1)) {
    fit$failure <- "it rounds the probability of an observed outcome that is nearly impossible"
  }
  list(
    coef = fit$coefficients, se = among(kept, as.double(se[seq_len(sum(kept))])),
    link_params = if (length(shape)) shape + qr.coef(decomposition, pearson)[in_shape],
    link_se = if (length(shape)) se[in_shape],
    loglik = sum(kept) + dispersed - fit$aic / 2, aic = fit$aic + 2 * n_shape,
    deviance = fit$deviance, dispersion = if (dispersed) dispersion, df_resid = df_resid,
    fitted = mu, objective = -fit$deviance / 2, failure = fit$failure
  )
}

refit_glm <- function(rows, start, family, link, intercept, dispersed, n_shape, n_theta, steps) {
  family <- r_family(family, r_link(link))
  fit <- settled(rows, family, if (is.null(start)) first_estimate(rows, family) else start, steps)
  figures <- glm_figures(fit, rows$X, family, link, dispersed, n_shape)
  figures$aic <- figures$aic + 2 * n_theta
  c(figures, list(null_deviance = null_deviance(fit, rows, family, intercept)))
}

refit_lm <- function(rows, start) {
  fit <- lm(if (ncol(rows$X)) y ~ 0 + X else y ~ 0, rows, weights = w, offset = shift)
  list(
    coef = coef(fit), se = if (fit$rank) sqrt(diag(vcov(fit))),
    loglik = c(logLik(fit)), aic = AIC(fit),
    deviance = deviance(fit), dispersion = sigma(fit)^2, df_resid = fit$df.residual,
    fitted = fitted(fit), objective = -deviance(fit)
  )
}

# glm.nb stops at four or five digits of theta, so its two alternating steps are carried on.
refit_negative_binomial <- function(rows, start, family, link, intercept, steps) {
  theta <- family$theta
  if (is.null(start) && link$name %in% standard_links) {
    fit <- do.call(MASS::glm.nb, list(y ~ 0 + X + offset(shift), rows, weights = quote(w),
                                      link = link$name, control = glm.control(maxit = 100)))
    start <- known(coef(fit))
    theta <- fit$theta
  } else if (is.null(start)) {
    theta <- 1
    start <- first_estimate(rows, r_family(list(theta = theta), r_link(link)))
  }
  for (round in seq_len(steps)) {
    family <- r_family(list(theta = c(theta)), r_link(link))
    fit <- settled(rows, family, start, steps)
    start <- known(fit$coefficients)
    before <- c(theta)
    theta <- MASS::theta.ml(fit$y, fit$fitted.values, sum(rows$w), rows$w, 100, 1e-11 * before)
    moving <- abs(log(theta / before)) > 1e-9 * max(before, 1)
    if (!moving || !is.null(fit$failure)) break
  }
  if (moving) fit$failure <- "theta did not converge"
  figures <- glm_figures(fit, rows$X, family, link, FALSE, 0)
  figures$aic <- figures$aic + 2
  figures$objective <- figures$loglik
  c(figures, list(theta = c(theta), theta_se = attr(theta, "SE"),
                  null_deviance = null_deviance(fit, rows, family, intercept)))
}

refit_firth <- function(rows, start, family, link) {
  curve <- r_link(link)
  # brglm2's formula for the cloglog magnifies R's floor on the density. Under another name the
  # link is differentiated numerically.
  if (curve$name == "cloglog") curve$name <- "unlisted"
  family <- r_family(family, curve)
  X <- rows$X
  kept <- independent(X)
  rows$X <- X[, kept, drop = FALSE]
  fit <- glm(y ~ 0 + X + offset(shift), family, rows, weights = w, start = start[kept],
             method = brglm2::brglmFit, type = "AS_mean", epsilon = 1e-10, maxit = 500,
             slowit = if (is.null(start)) 1 else 0.4)
  fit$coefficients <- among(kept, fit$coefficients)
  if (!fit$converged) fit$failure <- "its iterations did not converge"
  replace(glm_figures(fit, X, family, link, FALSE, 0), "objective", list(NULL))
}
