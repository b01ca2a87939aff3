# The semiparametric estimators from their definitions, with every pair of rows visited.
# X has no constant column, except for maximum score, and its first column sets the scale.

deviation <- function(v, w) sqrt(weighted.mean((v - weighted.mean(v, w))^2, w))

relative_spread <- function(v) min(1, IQR(v) / 1.349 / deviation(v, rep(1, length(v))))

# The index in bandwidths, and its derivatives in all coefficients but the first.
places <- function(X, b, w, h) {
  X <- sweep(X, 2, colSums(w * X) / sum(w))
  v <- drop(X %*% b)
  s <- deviation(v, w)
  moves <- X - outer(v, colSums(w * v * X) / sum(w) / s^2)
  list(u = v / (s * h), moves = moves[, -1, drop = FALSE] / (s * h))
}

# For all coefficients but the first. The Hessian is taken along moves that are orthogonal to the
# index, whose columns have the given cross products.
inverse_curvature <- function(criterion, b, products) {
  axes <- qr.Q(qr(products %*% b), complete = TRUE)[, -1]
  steps <- list(ndeps = rep(1e-4, ncol(axes)))
  hessian <- optimHess(numeric(ncol(axes)), function(e) criterion(b + axes %*% e), control = steps)
  moves <- (axes - outer(b / b[1], axes[1, ]))[-1, ]
  -moves %*% solve(hessian, t(moves))
}

# Leave-one-out probabilities and their derivatives, a block of rows at a time.
kernel_likelihood <- function(X, y, w, counted, b, h) {
  at <- places(X, b, w, h)
  n <- length(y)
  k <- ncol(at$moves)
  p <- numeric(n)
  dp <- matrix(0, n, k)
  charges <- w * cbind(1, y, at$moves, y * at$moves)
  for (rows in split(seq_len(n), (seq_len(n) - 1) %/% 100)) {
    gap <- at$u[rows] - rep(at$u, each = length(rows))
    dim(gap) <- c(length(rows), n)
    K <- exp(-0.5 * gap * gap)
    K[cbind(seq_along(rows), rows)] <- 0
    sums <- K %*% charges[, 1:2]
    slopes <- -((gap * K) %*% charges)
    p[rows] <- (sums[, 2] + weighted.mean(y, w)) / (sums[, 1] + 1)
    d_mass <- slopes[, 1] * at$moves[rows, ] - slopes[, 2 + 1:k]
    d_events <- slopes[, 2] * at$moves[rows, ] - slopes[, 2 + k + 1:k]
    dp[rows, ] <- (d_events - p[rows] * d_mass) / (sums[, 1] + 1)
  }
  list(
    loglik = sum(counted * dbinom(y, 1, p, log = TRUE)),
    score = colSums(counted * (y - p) / (p * (1 - p)) * dp),
    information = crossprod(dp * sqrt(counted / (p * (1 - p))))
  )
}

# Quasi-Newton steps that start from the information, so that few evaluations are needed.
kernel_maximum <- function(X, y, w, counted, b, h) {
  at <- kernel_likelihood(X, y, w, counted, b, h)
  curvature <- at$information
  for (iteration in 1:200) {
    step <- solve(curvature, at$score)
    if (sum(step * at$score) < 1e-10) return(c(at, list(coef = b + c(0, step))))
    repeat {
      trial <- kernel_likelihood(X, y, w, counted, b + c(0, step), h)
      if (trial$loglik > at$loglik - 1e-9) break
      step <- step / 2
    }
    change <- at$score - trial$score
    expected <- drop(curvature %*% step)
    if (sum(change * step) > 0) {
      curvature <- curvature + tcrossprod(change) / sum(change * step) -
        tcrossprod(expected) / sum(expected * step)
    }
    b <- b + c(0, step)
    at <- trial
  }
  stop("no convergence")
}

klein_spady <- function(X, y, w = rep(1, length(y)), bandwidth = "rule", trim = 0.01) {
  w <- w / mean(w)
  n <- length(y)
  start <- unname(lm.wfit(cbind(1, X), y, w)$coefficients[-1])
  h <- if (is.numeric(bandwidth)) bandwidth else 1.06 * relative_spread(X %*% start) * n^-0.2
  pilot <- kernel_maximum(X, y, w, w, start / abs(start[1]), h)$coef
  v <- drop(X %*% pilot)
  cuts <- sort(v)[c(1 + floor(trim * n), n - floor(trim * n))]
  counted <- w * (v >= cuts[1] & v <= cuts[2])
  if (bandwidth == "cv") {
    criterion <- function(log_h) kernel_likelihood(X, y, w, counted, pilot, exp(log_h))$loglik
    h <- exp(optimize(criterion, log(h * c(1 / 8, 4)), maximum = TRUE, tol = 1e-8)$maximum)
  }
  c(kernel_maximum(X, y, w, counted, pilot, h), list(bandwidth = h, counted = counted))
}

# The meat of the sandwich, from numerical derivatives of the likelihood in each row's place.
klein_spady_meat <- function(X, y, w, fit) {
  w <- w / mean(w)
  at <- places(X, fit$coef, w, fit$bandwidth)
  K <- exp(-outer(at$u, at$u, "-")^2 / 2)
  centred <- at$moves - K %*% (w * at$moves) / drop(K %*% w)
  diag(K) <- 0
  events <- drop(K %*% (w * y)) + weighted.mean(y, w)
  mass <- drop(K %*% w) + 1
  moved <- function(i, by) {
    change <- replace(exp(-(at$u[i] + by - at$u)^2 / 2) - K[i, ], i, 0)
    p <- (events + change * w[i] * y[i]) / (mass + change * w[i])
    p[i] <- (events[i] + sum(change * w * y)) / (mass[i] + sum(change * w))
    sum(fit$counted * dbinom(y, 1, p, log = TRUE))
  }
  crossprod(centred * sapply(seq_along(y), function(i) (moved(i, 1e-4) - moved(i, -1e-4)) / 2e-4))
}

kernel_regression <- function(v, y, w, h, at) {
  sapply(at, function(a) weighted.mean(y, w * dnorm(v, a, h * deviation(v, w))))
}

# The errors are the infinitesimal jackknife's, by numerical derivatives in each row's weight.
average_derivative <- function(X, y, w, h, method, trim, rescale, jackknife) {
  w <- w / mean(w)
  n <- length(y)
  spread <- cov.wt(X, w, method = "ML")
  kernels <- lapply(h^2 * c(1, if (jackknife) 2), function(variance) {
    S <- variance * spread$cov
    K <- exp(-apply(X, 1, function(x) mahalanobis(X, x, S)) / 2)
    diag(K) <- 0
    normal <- sweep(X, 2, spread$center) %*% solve(S + spread$cov)
    list(K = K, inverse = solve(S), height = 1 / sqrt(det(2 * pi * S)), normal = normal)
  })
  density <- drop(kernels[[1]]$K %*% w)
  kept <- density >= sort(density)[1 + floor(trim * n)]
  estimate <- function(w) {
    each <- lapply(kernels, function(kernel) {
      mass <- drop(kernel$K %*% w)
      descent <- (mass * X - kernel$K %*% (w * X)) %*% kernel$inverse
      if (method == "stoker") return(kept * (descent + kernel$normal) / (mass + 1))
      2 * descent * kernel$height / (n - 1)
    })
    L <- if (jackknife) 2 * each[[1]] - each[[2]] else each[[1]]
    if (!rescale) return(colSums(w * y * L) / n)
    solve(crossprod(w * cbind(1, L), cbind(1, X)), crossprod(w * cbind(1, L), y))[-1]
  }
  influence <- t(sapply(seq_len(n), function(i) {
    step <- 1e-4 * (seq_len(n) == i)
    (estimate(w + step) - estimate(w - step)) / 2e-4
  }))
  list(coef = estimate(w), vcov = crossprod(w * sweep(influence, 2, colSums(w * influence) / n)))
}

# Every cell of directions has a corner where ncol(X) - 1 rows have an index of zero. If the rows
# are in general position, a nudge from the corner then gets each of those right.
most_correct <- function(X, y, w = rep(1, length(y))) {
  max(combn(nrow(X), ncol(X) - 1, function(corner) {
    v <- drop(X %*% svd(X[corner, , drop = FALSE], nv = ncol(X))$v[, ncol(X)])
    right <- sum((w * ((v > 0) == y))[-corner])
    sum(w[corner]) + max(right, sum(w[-corner]) - right)
  }))
}

smoothed_score <- function(X, y, start, h) {
  terms <- function(b, h) {
    v <- drop(X %*% b)
    u <- v / (h * deviation(v, rep(1, length(y))))
    (2 * y - 1) * (pnorm(u) + u * dnorm(u) / 2)
  }
  slopes <- function(f, k) apply(diag(1e-5, k), 2, function(e) (f(e) - f(-e)) / 2e-5)
  k <- ncol(X) - 1
  total <- function(free) sum(terms(c(start[1], free), h))
  gradient <- function(free) slopes(function(e) total(free + e), k)
  control <- list(fnscale = -length(y), reltol = 1e-15)
  b <- c(start[1], optim(start[-1], total, gradient, method = "BFGS", control = control)$par)
  scores <- slopes(function(e) terms(b + c(0, e), h), k)
  bread <- inverse_curvature(function(b) sum(terms(b, 1.5 * h)), b, crossprod(X))
  list(coef = b, vcov = crossprod(scores %*% bread))
}
