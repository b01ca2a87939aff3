# Formulas from trees of plain data, and R's own design for them.

as_language <- function(tree) {
  switch(tree$kind,
    symbol = as.name(tree$name),
    constant = tree$value,
    missing = NA,
    call = as.call(c(
      list(as_language(tree$head)), setNames(lapply(tree$arguments, as_language), tree$keywords)
    )),
    chain = {
      operands <- lapply(tree$operands, as_language)
      left <- operands[[1]]
      for (i in seq_along(tree$operators)) left <- call(tree$operators[i], left, operands[[i + 1]])
      left
    }
  )
}

# The way into Python is looked up on each call and not held, so that an object that was saved and
# read into another process stops with a message and does not follow a dead pointer.
python_function <- function(key, method = "__call__") {
  force(key)
  force(method)
  function(...) {
    values <- lapply(list(...), function(x) if (is.integer(x)) x + 0 else x)
    keywords <- if (is.null(names(values))) character(length(values)) else names(values)
    per_row <- lengths(lapply(as.list(substitute(list(...)))[-1], all.vars)) > 0
    python <- getOption("ogive.python")
    answer <- if (!is.null(python)) python(list(c(key, method), keywords, unname(values), per_row))
    if (is.null(answer)) {
      stop("this model calls a Python function, which exists only in the process that made it")
    }
    if (!is.null(answer$error)) stop(answer$error)
    answer$value
  }
}

by_level_order <- c("relevel", "as.numeric", "as.double", "as.integer", "<", "<=", ">", ">=")

# An expression with all that it learns from the data written into it, so that new rows are
# transformed as the fitted ones were. R does that only for a basis that is a whole term.
frozen <- function(e, data, env) {
  if (!is.call(e)) return(e)
  for (i in seq_along(e)[-1]) if (is.call(e[[i]])) e[[i]] <- frozen(e[[i]], data, env)
  name <- rev(as.character(e[[1]]))[1]
  if (exists(name, env, inherits = FALSE)) return(e)
  value <- function(e) eval(e, data, env)
  if (name %in% c("scale", "ns", "bs")) {
    e <- match.call(value(e[[1]]), e)
    return(makepredictcall(value(e), e))
  }
  if (name %in% c("mean", "median", "min", "max", "sum", "var", "sd", "quantile")) {
    e$na.rm <- TRUE
    return(unname(value(e)))
  }
  if (name == "poly") {
    arguments <- lapply(as.list(e)[-1], value)
    long <- lengths(arguments) == nrow(data)
    complete <- do.call(complete.cases, unname(arguments[long]))
    arguments[long] <- lapply(arguments[long], `[`, complete)
    e$coefs <- attr(do.call(poly, arguments), "coefs")
  } else if (name == "cut") {
    e <- match.call(cut.default, e)
    if (length(count <- value(e$breaks)) == 1) {
      ends <- range(value(e$x), na.rm = TRUE)
      margins <- c(-1, numeric(count - 1), 1) * diff(ends) / 1000
      e$breaks <- seq(ends[1], ends[2], length.out = count + 1) + margins
    }
  } else if (name %in% c("factor", "ordered")) {
    e <- match.call(factor, e)
    if (is.null(e$levels) && !is.null(e$labels)) e$levels <- levels(factor(value(e$x)))
  } else if (name %in% by_level_order) {
    for (i in seq_along(e)[-1]) {
      if (is.factor(x <- value(e[[i]]))) {
        e[[i]] <- call("factor", e[[i]], levels(x), ordered = is.ordered(x))
      }
    }
  }
  e
}

variables_of <- function(terms) as.list(attr(terms, "variables"))[-1]

model_terms <- function(request, data) {
  bases <- list2env(list(ns = splines::ns, bs = splines::bs), parent = asNamespace("stats"))
  env <- list2env(lapply(request$functions, python_function), parent = bases)
  terms <- terms(eval(as_language(request$formula), env))
  attr(terms, "predvars") <- as.call(c(quote(list), lapply(variables_of(terms), frozen, data, env)))
  terms
}

# The `contrasts` argument, under the names that the model frame gives its columns.
model_contrasts <- function(request, terms, frame) {
  contrasts <- list()
  for (coding in request$contrasts) {
    variable <- as_language(coding$variable)
    position <- Position(function(v) identical(v, variable), variables_of(terms))
    contrast <- coding$scheme
    if (is.null(contrast)) {
      contrast <- coding$matrix
      if (is.null(contrast)) contrast <- contr.treatment(coding$count, coding$base)
      dimnames(contrast) <- list(NULL, coding$suffixes)
    }
    contrasts[[names(frame)[position]]] <- contrast
  }
  if (length(contrasts)) contrasts
}

# Numbers as they are, and categories by their position from zero.
coded_response <- function(y) {
  if (is.character(y) || is.factor(y)) return(as.integer(factor(y)) - 1)
  if (NCOL(y) > 1) matrix(as.double(y), nrow(y)) else as.double(y)
}

own_design <- function(requests, data, allowed) {
  terms <- lapply(requests, model_terms, data)
  frames <- lapply(terms, model.frame, data, na.action = na.pass)
  rows <- rep_len(allowed, nrow(data))
  for (frame in Filter(length, frames)) rows <- rows & complete.cases(frame)
  frames <- lapply(frames, function(frame) {
    structure(droplevels(frame[rows, , drop = FALSE]), terms = attr(frame, "terms"))
  })
  X <- Map(function(request, terms, frame) {
    model.matrix(terms, frame, model_contrasts(request, terms, frame))
  }, requests, terms, frames)
  offset <- model.offset(frames[[1]])
  list(
    rows = rows, X = X, names = lapply(X, function(x) as.character(colnames(x))),
    y = coded_response(model.response(frames[[1]])),
    offset = if (is.null(offset)) numeric(sum(rows)) else as.double(offset)
  )
}
