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

# `shape` is a list of the link's parameters.
named_link <- function(name, shape = list()) {
  if (name == "inverse_squared") return(make.link("1/mu^2"))
  standard <- c("logit", "probit", "cloglog", "cauchit", "log", "identity", "inverse", "sqrt")
  if (name %in% standard) make.link(name) else do.call(name, as.list(shape))
}
