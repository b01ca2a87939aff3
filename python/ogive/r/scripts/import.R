# What from_r reads of an lm or glm object.

model_kind <- function(model) {
  classes <- c("lm", "aov", "glm", "negbin", "brglmFit")
  if (!inherits(model, "lm") || !all(class(model) %in% classes)) {
    return(list(other = class(model)[1]))
  }
  family <- model[["family"]]
  theta <- if (!is.null(family)) environment(family$variance)$.Theta
  list(
    family = if (is.null(theta)) family$family else "negative_binomial", link = family$link,
    ours = attr(family$linkinv, "ogive"), type = model[["type"]],
    theta = if (!is.finite(c(model[["SE.theta"]], NA)[1])) theta
  )
}

model_rows <- function(model) {
  frame <- model.frame(model)
  X <- model.matrix(model)
  y <- coded_response(response <- model.response(frame))
  # R's binomial sets the first level against all the others.
  if (is.factor(response)) y <- pmin(y, 1)
  covariance <- vcov(model)
  list(
    X = X, names = make.unique(as.character(colnames(X))), y = y, offset = model.offset(frame),
    extras = list(weights = model.weights(frame), offset = frame[["(offset)"]]),
    coef = coef(model),
    se = sqrt(diag(covariance))[match(names(coef(model)), rownames(covariance))],
    eta = model[["linear.predictors"]], fitted = model$fitted.values
  )
}

is_column <- function(x) {
  (is.numeric(x) || is.logical(x) || is.character(x) || is.factor(x) && !anyNA(levels(x)) ||
    inherits(x, c("Date", "POSIXct"))) && is.null(dim(x))
}

# Text takes the order that it had in the fit, which may come from another locale.
as_table <- function(columns, model) {
  columns <- Filter(is_column, as.list(columns))
  for (name in names(Filter(is.character, columns))) {
    levels <- unlist(model$xlevels[sprintf(c("%s", "factor(%s)", "as.factor(%s)"), name)])
    columns[[name]] <- factor(columns[[name]], unique(c(levels, sort(unique(columns[[name]])))))
  }
  list(data = list2DF(columns), logical = names(Filter(is.logical, columns)))
}

formula_text <- function(formula) paste(deparse(formula, width.cutoff = 500), collapse = " ")

# The data that the model was given, as they are now. A short vector from the formula's environment,
# such as a degree or knots, is written into the formula.
original_table <- function(model) {
  formula <- formula(terms(model))
  env <- environment(formula)
  data <- if (is.null(model[["data"]])) eval(model$call$data, env) else model[["data"]]
  response <- eval(formula[[2]], data, env)
  columns <- if (is.data.frame(data)) as.list(data) else list()
  # As a term, an offset that is made of columns can be computed for new rows.
  offset <- model$call$offset
  as_term <- length(all.vars(offset)) > 0 && all(all.vars(offset) %in% names(columns))
  if (as_term) formula[[3]] <- call("+", formula[[3]], call("offset", offset))
  constants <- list()
  for (name in setdiff(all.vars(formula), names(columns))) {
    value <- tryCatch(eval(as.name(name), data, env), error = function(e) NULL)
    if (!is_column(value)) next
    if (length(value) == NROW(response)) {
      columns[[name]] <- value
    } else if (!name %in% c("pi", "T", "F")) {
      constants[[name]] <- if (is.numeric(value)) as.double(value) else as.vector(value)
    }
  }
  labels <- if (is.data.frame(data)) rownames(data) else names(response)
  named <- if (is.data.frame(data)) is.character(attr(data, "row.names")) else !is.null(labels)
  if (is.null(labels)) labels <- seq_len(NROW(response))
  c(as_table(columns, model), list(
    formula = formula_text(do.call(substitute, list(formula, constants))),
    rows = match(rownames(model.frame(model)), labels),
    omitted = match(names(model$na.action), labels), labels = if (named) labels,
    response = all.vars(formula[[2]]), offset_as_term = as_term
  ))
}

# The model frame serves if the data are gone and the formula's variables are all in it.
frame_table <- function(model) {
  frame <- model.frame(model)
  formula <- formula_text(formula(terms(model)))
  c(as_table(frame, model), list(formula = formula, rows = seq_len(nrow(frame))))
}

contrasts_in_use <- function(model) {
  frame <- model.frame(model)
  factors <- attr(terms(model), "factors")
  in_use <- if (length(factors)) names(frame)[which(rowSums(factors) > 0)]
  contrasts <- model$contrasts[intersect(names(model$contrasts), in_use)]
  Map(function(name, contrast) {
    schemes <- paste0("contr.", c("treatment", "sum", "helmert", "poly", "SAS"))
    if (is.character(contrast) && contrast %in% schemes) return(list(scheme = contrast))
    if (is.character(contrast)) contrast <- match.fun(contrast)(levels(as.factor(frame[[name]])))
    list(matrix = as.matrix(contrast), suffixes = colnames(contrast))
  }, names(contrasts), contrasts)
}
