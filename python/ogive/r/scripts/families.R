# Families and links from their descriptions in models.py.

r_link <- function(link, shape = link$shape) {
  made <- if (is.null(link$python)) {
    named_link(link$name, shape)
  } else {
    methods <- lapply(c("cdf", "density", "quantile"), python_function, key = link$python)
    link_glm(link$name, methods[[1]], methods[[2]], methods[[3]])
  }
  # A family keeps only a link's functions, so they carry what is needed to read it back.
  if (!link$name %in% standard_links) {
    attr(made$linkinv, "ogive") <- list(name = link$name, shape = shape, python = link$python)
  }
  made
}

r_family <- function(family, link) {
  if (is.null(family$theta)) {
    return(getExportedValue("stats", family$name)(link = link))
  }
  MASS::negative.binomial(family$theta, link = link)
}

# The link with its estimated parameters moved to `values`.
link_at <- function(link, values) r_link(link, replace(link$shape, names(link$steps), values))

estimated_shape <- function(link) as.double(link$shape[names(link$steps)])

# A column of five-point differences for each coordinate.
derivatives <- function(f, at, steps) {
  do.call(cbind, lapply(seq_along(at), function(j) {
    moved <- function(times) f(replace(at, j, at[j] + times * steps[[j]]))
    (8 * (moved(1) - moved(-1)) - (moved(2) - moved(-2))) / (12 * steps[[j]])
  }))
}
