# Runs a paper's listing from its text, with changes made in memory.

# A listing with one closing bracket too many loses the first without which it parses.
parse_mended <- function(text) {
  closers <- gregexpr("[)}]", text)[[1]]
  shortened <- paste0(substring(text, 1, closers - 1), substring(text, closers + 1))
  for (candidate in c(text, shortened)) {
    code <- tryCatch(parse(text = candidate, keep.source = FALSE), error = function(e) NULL)
    if (!is.null(code)) return(code)
  }
  parse(text = text)
}

# The first assignment to each name in `values` takes that value, which may be a call, instead.
reassign <- function(code, values) {
  unused <- names(values)
  visit <- function(node) {
    if (!is.call(node)) return(node)
    name <- if (identical(node[[1]], quote(`<-`))) deparse(node[[2]]) else ""
    if (!name %in% unused) return(as.call(lapply(node, visit)))
    unused <<- setdiff(unused, name)
    call("<-", node[[2]], values[[name]])
  }
  code <- lapply(code, visit)
  if (length(unused)) stop("the listing does not assign ", toString(unused))
  code
}

# The objects that the listing leaves, and the value of each statement as `.values`.
run_listing <- function(text, given = list(), instead = list(), parent = parent.frame()) {
  objects <- list2env(given, parent = parent)
  code <- reassign(parse_mended(text), instead)
  objects$.values <- lapply(code, eval, objects)
  objects$.last <- objects$.values[[length(code)]]
  objects
}
