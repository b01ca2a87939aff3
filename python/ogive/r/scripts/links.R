# Links as `link-glm` objects, from R's own distribution functions.

link_glm <- function(name, cdf, density, quantile) {
  eps <- .Machine$double.eps
  structure(list(
    name = name,
    linkfun = quantile,
    linkinv = function(eta) pmin(pmax(cdf(eta), eps), 1 - eps),
    mu.eta = function(eta) pmax(density(eta), eps),
    valideta = function(eta) TRUE
  ), class = "link-glm")
}

gosset <- function(nu) {
  link_glm("gosset", function(x) pt(x, nu), function(x) dt(x, nu), function(p) qt(p, nu))
}

loglog <- function() {
  link_glm("loglog", function(x) exp(-exp(-x)), function(x) exp(-x - exp(-x)),
           function(p) -log(-log(p)))
}

standard_links <- c("logit", "probit", "cloglog", "cauchit", "log", "identity", "inverse", "sqrt")

# `shape` is a list of the link's parameters.
named_link <- function(name, shape = list()) {
  if (name == "inverse_squared") return(make.link("1/mu^2"))
  if (name %in% standard_links) make.link(name) else do.call(name, as.list(shape))
}

box_cox <- function(log_u, lambda) if (lambda == 0) log_u else expm1(lambda * log_u) / lambda

# The mean solves eta = box_cox(mean, alpha + delta) - box_cox(1 - mean, alpha - delta). All rows
# take Newton's steps together in the log odds, each within its own bracket. glm asks for the mean
# and the density at the same eta, so the last solution is kept.
pregibon <- function(alpha, delta) {
  lower <- alpha + delta
  upper <- alpha - delta
  at_log_odds <- function(t) {
    log_p <- plogis(t, log.p = TRUE)
    log_q <- log_p - t
    list(eta = box_cox(log_p, lower) - box_cox(log_q, upper),
         slope = exp(lower * log_p + log_q) + exp(upper * log_q + log_p))
  }
  ends <- at_log_odds(c(-40, 40))$eta
  last_eta <- last_t <- NULL
  log_odds <- function(eta) {
    if (identical(eta, last_eta)) return(last_t)
    t <- ifelse(eta <= ends[1], -40, ifelse(eta >= ends[2], 40, 0))
    open <- which(t == 0)
    low <- rep(-40, length(eta))
    high <- -low
    for (iteration in 1:200) {
      if (!length(open)) break
      now <- t[open]
      here <- at_log_odds(now)
      above <- here$eta > eta[open]
      high[open[above]] <- now[above]
      low[open[!above]] <- now[!above]
      step <- (asinh(eta[open]) - asinh(here$eta)) * sqrt(1 + here$eta^2) / here$slope
      following <- now + step
      astray <- !(following >= low[open] & following <= high[open])
      following[astray] <- (low[open[astray]] + high[open[astray]]) / 2
      t[open] <- following
      open <- open[abs(following - now) > 1e-8 | astray & abs(following - now) > 1e-14]
    }
    last_eta <<- eta
    last_t <<- t
  }
  density <- function(eta) {
    t <- log_odds(eta)
    ifelse(abs(t) < 40, dlogis(t) / at_log_odds(t)$slope, 0)
  }
  link_glm("pregibon", function(eta) plogis(log_odds(eta)), density,
           function(p) at_log_odds(qlogis(p))$eta)
}

burr <- function(k) {
  log_sf <- function(eta) k * plogis(-eta, log.p = TRUE)
  link_glm("burr", function(eta) -expm1(log_sf(eta)),
           function(eta) k * plogis(eta) * exp(log_sf(eta)),
           function(p) -qlogis(log1p(-p) / k, log.p = TRUE))
}

mirrored_burr <- function(k) {
  link_glm("mirrored_burr", function(eta) plogis(eta)^k,
           function(eta) k * plogis(eta)^k * plogis(-eta),
           function(p) qlogis(p^(1 / k)))
}

aranda_ordaz <- function(phi) {
  if (phi == 0) return(make.link("logit"))
  half <- function(eta) pmin(pmax(phi * eta / 2, -1), 1)
  cdf <- function(eta) {
    (1 + half(eta))^(1 / phi) / ((1 + half(eta))^(1 / phi) + (1 - half(eta))^(1 / phi))
  }
  density <- function(eta) ifelse(abs(half(eta)) < 1, cdf(eta) * cdf(-eta) / (1 - half(eta)^2), 0)
  link_glm("aranda_ordaz", cdf, density,
           function(p) 2 / phi * (p^phi - (1 - p)^phi) / (p^phi + (1 - p)^phi))
}

stukel <- function(alpha1, alpha2) {
  bend <- function(x, direction) {
    a <- direction * ifelse(x > 0, alpha1, alpha2)
    t <- abs(a * x)
    ifelse(a == 0, x, sign(x) * ifelse(a > 0, expm1(t), log1p(t)) / abs(a))
  }
  density <- function(eta) {
    a <- ifelse(eta > 0, alpha1, alpha2)
    dlogis(bend(eta, 1)) * ifelse(a > 0, exp(pmin(a * abs(eta), 700)), 1 / (1 - a * abs(eta)))
  }
  link_glm("stukel", function(eta) plogis(bend(eta, 1)), density, function(p) bend(qlogis(p), -1))
}
