# What Koenker and Yoon's appendix calls but does not define, and a driver for its chain.
#
# The quantile function is box_cox(p, alpha - delta) - box_cox(1 - p, alpha + delta).
# Nearly all of the chain's time goes here, so these functions are written for speed. They cut each
# tail at a probability of 1e-11, below the floor that the appendix puts under them.

qPregibon <- function(p, alpha, delta) {
  box_cox(log(p), alpha - delta) - box_cox(log1p(-p), alpha + delta)
}

# The log odds of the probability below x: interpolation in a table, then one step of Halley's.
pregibon_log_odds <- local({
  spacing <- 0.2
  odds <- seq(-25, 25, by = spacing)
  log_below <- plogis(odds, log.p = TRUE)
  log_above <- rev(log_below)
  function(x, low, high) {
    table <- box_cox(log_below, low) - box_cox(log_above, high)
    cell <- .bincode(x, table)
    t <- odds[cell] + spacing * (x - table[cell]) / (table[cell + 1L] - table[cell])
    p <- 1 / (1 + exp(-t))
    log_p <- log(p)
    log_q <- log_p - t
    q <- exp(log_q)
    from_below <- box_cox(log_p, low)
    from_above <- box_cox(log_q, high)
    left <- (1 + low * from_below) * q
    right <- (1 + high * from_above) * p
    step <- (x - from_below + from_above) / (left + right)
    bend <- (left * (low * q - p) + right * (q - high * p)) / (left + right)
    t + step / (1 + step * bend / 2)
  }
})

pPregibon <- function(x, alpha, delta) {
  t <- pregibon_log_odds(c(x), alpha - delta, alpha + delta)
  ifelse(is.na(t), c(x) > 0, plogis(t))
}

# The Metropolis loop asks again for the current shape's density at every step, and that shape is
# always one of the last two asked about before the newest, so three answers are kept.
dPregibon <- local({
  recent <- list()
  function(x, alpha, delta) {
    for (known in recent) {
      if (known$alpha == alpha && known$delta == delta && identical(known$x, x)) {
        recent <<- list(known, recent[[1]])
        return(known$density)
      }
    }
    t <- pregibon_log_odds(c(x), alpha - delta, alpha + delta)
    log_p <- -log(1 + exp(-t))
    density <- 1 / (exp((alpha - delta - 1) * log_p) + exp((alpha + delta - 1) * (log_p - t)))
    density[is.na(t)] <- 0
    recent <<- c(list(list(x = x, alpha = alpha, delta = delta, density = density)), recent)
    if (length(recent) > 3) length(recent) <<- 3
    density
  }
})

# The appendix's functions. `proposal` lists other defaults for its function of that name.
appendix_steps <- function(text, proposal = list()) {
  steps <- run_listing(text, list(mvrnorm = MASS::mvrnorm))
  formals(steps$proposal)[names(proposal)] <- proposal
  steps
}

# The draws of the intercept, slope, alpha and delta, a sweep a row. `start` is such a row.
appendix_chain <- function(steps, text, x, y, sweeps, inner, start = NULL) {
  given <- list(x = x, y = y, G = sweeps, M = inner)
  first <- if (length(start)) list(beta0 = start[1:2], ab0 = start[3:4])
  chain <- run_listing(text, given, first, steps)
  t(rbind(chain$betav, chain$abv))
}
