# Ordinal, multinomial and conditional models, refitted; see refit_glm.R. Categories count from 1.

# `fitted` is the probability of each row's own category.
categorical_figures <- function(kept, coef, se, loglik, fitted, n_shape = 0, failure = NULL) {
  list(coef = among(kept, coef), se = among(kept, se), loglik = loglik,
       aic = 2 * (sum(kept) + n_shape - loglik), fitted = fitted, objective = loglik,
       failure = failure)
}

# The rows without their aliased columns. N is the nominal design and S that of the scale.
identified <- function(rows) {
  kept <- independent(cbind(rows$N, rows$X))
  nominal <- seq_len(ncol(rows$N))
  scale <- independent(cbind(1, rows$S))[-1]
  rows$kept <- c(rep(kept[nominal], each = max(rows$y) - 1), kept[-nominal], scale)
  rows$N <- rows$N[, kept[nominal], drop = FALSE]
  rows$X <- rows$X[, kept[-nominal], drop = FALSE]
  rows$S <- rows$S[, scale, drop = FALSE]
  rows
}

refit_clm <- function(rows, start, link, n_shape) {
  if (!is.null(start)) return(refit_cumulative(rows, start, link, n_shape))
  rows <- identified(rows)
  data <- data.frame(y = ordered(rows$y), w = rows$w, shift = rows$shift)
  data$X <- rows$X
  data$N <- rows$N[, -1, drop = FALSE]
  data$S <- rows$S
  arguments <- list(
    if (ncol(rows$X)) y ~ X + offset(shift) else y ~ offset(shift), data = data, weights = quote(w),
    link = link$name, control = ordinal::clm.control(gradTol = 1e-9, relTol = 1e-9)
  )
  if (ncol(data$N)) arguments$nominal <- ~N
  if (ncol(data$S)) arguments$scale <- ~S
  fit <- do.call(ordinal::clm, arguments)
  covariance <- vcov(fit)
  failure <- if (sum(fit$gradient * covariance %*% fit$gradient) > 1e-14) "clm did not converge"
  categorical_figures(rows$kept, coef(fit), sqrt(diag(covariance)), fit$logLik, fitted(fit),
                      failure = failure)
}

cumulative_likelihood <- function(rows) {
  cuts <- max(rows$y) - 1
  end <- function(cut) {
    chosen <- outer(cut, seq_len(cuts), "==")
    cbind(do.call(cbind, lapply(seq_len(ncol(rows$N)), function(j) chosen * rows$N[, j])), -rows$X)
  }
  upper <- end(rows$y)
  lower <- end(rows$y - 1)
  location <- seq_len(ncol(upper))
  top <- rows$y > cuts
  bottom <- rows$y == 1
  function(coef, link) {
    shrink <- exp(-drop(rows$S %*% coef[-location]))
    a <- (drop(upper %*% coef[location]) - rows$shift) * shrink
    b <- (drop(lower %*% coef[location]) - rows$shift) * shrink
    below_a <- replace(link$linkinv(a), top, 1)
    density_a <- replace(link$mu.eta(a), top, 0)
    p <- below_a - replace(link$linkinv(b), bottom, 0)
    up <- rows$w * density_a / p
    down <- rows$w * replace(link$mu.eta(b), bottom, 0) / p
    score <- c(crossprod(upper, up * shrink) - crossprod(lower, down * shrink),
               crossprod(rows$S, down * b - up * a))
    list(p = p, loglik = if (isTRUE(all(p > 0))) sum(rows$w * log(p)) else -Inf, score = score)
  }
}

# For the links that clm lacks or approximates: optim, then Newton's method on the plain likelihood.
refit_cumulative <- function(rows, start, link, n_shape) {
  rows <- identified(rows)
  likelihood <- cumulative_likelihood(rows)
  curve <- r_link(link)
  cuts <- max(rows$y) - 1
  spread <- function(X) sqrt(colMeans(X^2))
  units <- 1 / c(rep(spread(rows$N), each = cuts), spread(rows$X), spread(rows$S))
  score <- function(coef, at = curve) likelihood(coef, at)$score
  coef <- start[rows$kept]
  if (is.null(start)) {
    shares <- cumsum(tapply(rows$w, rows$y, sum))[seq_len(cuts)] / sum(rows$w)
    coef <- c(curve$linkfun(shares) + mean(rows$shift), numeric(length(units) - cuts))
    loglik <- function(coef) likelihood(coef, curve)$loglik
    control <- list(fnscale = -sum(rows$w), parscale = units, maxit = 1000, reltol = 1e-12)
    coef <- optim(unname(coef), loglik, score, method = "BFGS", control = control)$par
  }
  for (iteration in 1:20) {
    information <- -derivatives(score, coef, 1e-5 * units)
    step <- solve(information, score(coef), tol = 0)
    decrement <- abs(sum(step * score(coef)))
    coef <- coef + step
    if (decrement < 1e-16) break
  }
  at <- likelihood(coef, curve)
  if (length(shape <- estimated_shape(link))) {
    steps <- as.double(link$steps)
    shape_score <- function(shape, steps) {
      c(derivatives(function(values) likelihood(coef, link_at(link, values))$loglik, shape, steps))
    }
    mixed <- -derivatives(function(values) score(coef, link_at(link, values)), shape, steps)
    own <- -derivatives(function(values) shape_score(values, 5 * steps), shape, 5 * steps)
    information <- rbind(cbind(information, mixed), cbind(t(mixed), own))
  }
  covariance <- solve(information, tol = 0)
  se <- sqrt(diag(covariance))
  in_coef <- seq_along(coef)
  failure <- if (decrement >= 1e-16 || !is.finite(at$loglik)) "its iterations did not converge"
  figures <- categorical_figures(rows$kept, coef, se[in_coef], at$loglik, at$p, n_shape, failure)
  if (length(shape)) {
    step <- covariance[-in_coef, -in_coef] %*% shape_score(shape, steps)
    figures$link_params <- shape + drop(step)
    figures$link_se <- se[-in_coef]
  }
  figures
}

refit_multinomial <- function(rows, start, reference) {
  columns <- independent(rows$X)
  others <- max(rows$y) - 1
  kept <- rep(columns, others)
  # VGAM lists the coefficients by column, and ogive by category.
  order <- c(t(matrix(seq_len(sum(kept)), others)))
  data <- data.frame(y = factor(rows$y), w = rows$w)
  data$X <- rows$X[, columns, drop = FALSE]
  fit <- do.call(VGAM::vglm, list(y ~ 0 + X, VGAM::multinomial(refLevel = reference), data,
    weights = quote(w), coefstart = start[kept][order(order)], epsilon = 1e-14, maxit = 100))
  fitted <- VGAM::fitted(fit)[cbind(seq_along(rows$y), rows$y)]
  categorical_figures(kept, VGAM::coef(fit)[order], sqrt(diag(VGAM::vcov(fit)))[order],
                      sum(rows$w * log(fitted)), fitted,
                      failure = if (fit@iter >= 100) "its iterations did not converge")
}

# The exact likelihood takes no weights. With one event a stratum it is Breslow's, which does, and
# otherwise a whole weight is so many copies of the stratum.
refit_clogit <- function(rows, start) {
  data <- data.frame(rows[c("y", "w", "shift", "stratum")])
  data$X <- rows$X - rows$X[match(data$stratum, data$stratum), , drop = FALSE]
  share <- ave(data$y, data$stratum)
  data <- data[share > 0 & share < 1, ]
  kept <- independent(data$X, 1e-7)
  data$X <- data$X[, kept, drop = FALSE]
  single <- !anyDuplicated(data$stratum[data$y == 1])
  if (!single && any(data$w != 1)) {
    if (any(data$w %% 1 != 0)) {
      stop("clogit takes no fractional weights where a stratum has several events")
    }
    copy <- sequence(data$w)
    data <- data[rep(seq_len(nrow(data)), data$w), ]
    data$stratum <- paste(data$stratum, copy)
    data$w <- 1
  }
  # clogit looks for these where it is called.
  coxph <- survival::coxph
  Surv <- survival::Surv
  strata <- survival::strata
  formula <- y ~ X + offset(shift) + strata(stratum)
  init <- if (is.null(start)) numeric(sum(kept)) else start[kept]
  control <- survival::coxph.control(eps = 1e-12, toler.chol = 1e-13, iter.max = 50)
  fit <- if (single) {
    survival::clogit(formula, data, w, method = "breslow", robust = FALSE, init = init,
                     control = control)
  } else {
    survival::clogit(formula, data, method = "exact", init = init, control = control)
  }
  loglik <- fit$loglik[2] + sum((data$w * log(data$w))[data$y == 1])
  categorical_figures(kept, coef(fit), sqrt(diag(vcov(fit))), loglik, NULL,
                      failure = if (fit$iter >= 50) "its iterations did not converge")
}
