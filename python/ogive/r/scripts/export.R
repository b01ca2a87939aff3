# Our fits as R's objects, made by lm and glm themselves.

# The call reaches its data through an environment that it holds. So it prints briefly, and can be
# evaluated again from anywhere, as update, emmeans and sandwich do, also after saveRDS.
held <- function(home, name) call("$", home, as.name(name))

# `shown` are further arguments of the call that is recorded, and `...` of the one that is made.
exported <- function(name, source, estimate, home, shown = list(), ...) {
  home$data <- source$data
  terms <- model_terms(source$request, home$data)
  frame <- model.frame(terms, home$data, na.action = na.pass)
  home$contrasts <- model_contrasts(source$request, terms, frame)
  arguments <- c(list(data = held(home, "data")), lapply(source$arguments, as.name))
  if (!all(vapply(home$contrasts, identical, NA, "contr.treatment"))) {
    shown$contrasts <- held(home, "contrasts")
  }
  made <- list(terms, contrasts = home$contrasts, na.action = na.omit, ...)
  fit <- do.call(name, c(made, arguments))
  if (any(is.na(fit$coefficients) != is.na(estimate$coef))) {
    stop("R and ogive do not find the same columns aliased: leave the nearly collinear terms out")
  }
  fit$call <- as.call(c(as.name(name), list(formula = formula(terms)), shown, arguments))
  names <- replace(estimate$names, seq_along(fit$coefficients), names(fit$coefficients))
  fit$ogive_vcov <- structure(estimate$vcov, dimnames = list(names, names))
  fit
}

export_lm <- function(source, estimate) {
  exported("lm", source, estimate, new.env(parent = emptyenv()))
}

# A `method` for glm that takes no step: all that glm.fit returns, at our estimate.
at_estimate <- function(estimate) {
  function(x, y, weights, offset, family, ...) {
    nobs <- NROW(y)
    if (is.character(y)) y <- factor(y)
    if (is.null(weights)) weights <- rep(1, nobs)
    if (is.null(offset)) offset <- numeric(nobs)
    start <- known(estimate$coef)
    etastart <- mustart <- n <- NULL
    eval(family$initialize)
    eta <- drop(x %*% start) + offset
    mu <- family$linkinv(eta)
    labelled <- function(values) setNames(as.double(values), rownames(x))
    residuals <- (y - mu) / family$mu.eta(eta)
    used <- weights > 0
    working <- ifelse(used, weights * family$mu.eta(eta)^2 / family$variance(mu), 0)
    root <- sqrt(working[used])
    adjusted <- (eta - offset + residuals)[used]
    squares <- lm.fit(x[used, , drop = FALSE] * root, adjusted * root, tol = 1e-11)
    deviance <- sum(family$dev.resids(y[used], mu[used], weights[used]))
    rank <- squares$rank
    list(
      coefficients = setNames(replace(start, is.na(squares$coefficients), NA), colnames(x)),
      residuals = labelled(residuals), fitted.values = labelled(mu), effects = squares$effects,
      R = if (rank) qr.R(squares$qr), rank = rank, qr = squares$qr, family = family,
      linear.predictors = labelled(eta), deviance = deviance,
      aic = family$aic(y[used], n[used], mu[used], weights[used], deviance) + 2 * rank,
      null.deviance = estimate$null_deviance, iter = estimate$iterations,
      weights = labelled(working), prior.weights = labelled(weights),
      df.residual = sum(used) - rank, df.null = estimate$df_null,
      y = labelled(y), converged = estimate$converged, boundary = FALSE
    )
  }
}

export_glm <- function(source, estimate) {
  home <- new.env(parent = emptyenv())
  link <- estimate$link
  home$link <- r_link(link)
  family <- r_family(estimate$family, home$link)
  shown_link <- if (link$name %in% standard_links) link$name else held(home, "link")
  theta <- estimate$family$theta
  maker <- if (is.null(theta)) as.name(estimate$family$name) else quote(MASS::negative.binomial)
  shown <- list(family = as.call(c(maker, theta, list(link = shown_link))))
  if (estimate$firth) shown <- c(shown, method = quote(brglm2::brglmFit), type = "AS_mean")
  # With an offset glm calls its method once more, for a null deviance that we have already.
  first <- at_estimate(estimate)
  calls <- 0
  method <- function(...) {
    calls <<- calls + 1
    if (calls == 1) first(...) else list(converged = TRUE, deviance = estimate$null_deviance)
  }
  fit <- exported("glm", source, estimate, home, shown, family = family, method = method)
  fit$formula <- formula(fit$terms)
  fit$method <- "glm.fit"
  fit$control <- glm.control()
  if (estimate$firth) fit[c("method", "type")] <- list(brglm2::brglmFit, "AS_mean")
  if (is.null(theta)) fit else as_negbin(fit, theta, estimate$theta_se, link$name)
}

# Under MASS's class the dispersion is 1, where summary.glm would estimate one.
as_negbin <- function(fit, theta, theta_se, link) {
  fit[c("theta", "SE.theta", "twologlik")] <- list(theta, theta_se, 2 * fit$rank - fit$aic)
  if (!is.na(theta_se)) {
    fit$aic <- fit$aic + 2
    if (link %in% standard_links) {
      fit$call[[1]] <- quote(MASS::glm.nb)
      fit$call$family <- NULL
      fit$call$link <- link
    }
  }
  structure(fit, class = c("negbin", class(fit)))
}
