# The other likelihoods, written out and maximised by optim.

# The data, with each parameter's value in each row.
with_parameters <- function(model, data, coefficients) {
  known <- c(data, as.list(coefficients))
  c(data, lapply(model$values, eval, known))
}

curve_at <- function(model, at) eval(str2lang(model$curve), at)

# The curve's size, and the centre and spread of the sizes or their logarithms. Beside tags, fish
# that are `aged` have a further variance.
scatter_at <- function(model, at, size = curve_at(model, at), aged = FALSE) {
  sd <- eval(str2lang(model$spread), c(at, list(size = size)))
  sd[!(sd > 0)] <- NaN
  sd <- sqrt((sd^2 + if (aged) further_variance(model, at, size) else 0) / at$w)
  list(
    size = size, df = if (model$distribution == "student") at[[model$shape$df]],
    centre = if (model$logarithmic) log(size) else size, sd = if (model$logarithmic) sd / size else sd
  )
}

log_density <- function(model, y, scatter) {
  z <- ((if (model$logarithmic) log(y) else y) - scatter$centre) / scatter$sd
  logs <- switch(model$distribution,
    normal = dnorm(z, log = TRUE) - log(scatter$sd),
    student = dt(z, scatter$df, log = TRUE) - log(scatter$sd),
    gamma = dgamma(y, (scatter$size / scatter$sd)^2, scatter$size / scatter$sd^2, log = TRUE)
  )
  if (model$logarithmic) logs - log(y) else logs
}

# Each fish's log density. Francis's outliers are uniform over the range of the increments.
fish_logs <- function(model, at) {
  if (!is.null(model$immature)) return(log(ifelse(at$y == 1, curve_at(model, at), eval(str2lang(model$immature), at))))
  logs <- log_density(model, at$y, scatter_at(model, at, aged = TRUE))
  if (!model$outliers) return(logs)
  share <- at[[model$shape$p]]
  log((1 - share) * exp(logs) + share / diff(range(at$y - at$L)))
}

# Returns the log-likelihood of the table's own rows, as a function of the coefficients.
own_likelihood <- function(model) {
  if (!is.null(model$random)) return(mixed_likelihood(model))
  if (!is.null(model$sampling)) return(sampled_likelihood(model))
  function(coefficients) {
    sum(fish_logs(model, with_parameters(model, model$data, coefficients)))
  }
}

second_differences <- function(f, x, step) {
  moves <- diag(step, length(x))
  here <- f(x)
  bend <- function(move) (f(x + move) - 2 * here + f(x - move)) / step^2
  hessian <- diag(apply(moves, 2, bend), length(x))
  for (i in seq_along(x)) for (j in seq_len(i - 1)) {
    both <- bend(moves[, i] + moves[, j])
    hessian[i, j] <- hessian[j, i] <- (both - hessian[i, i] - hessian[j, j]) / 2
  }
  hessian
}

# The search is in standard errors from nlsgrowth's estimates, which sets its scale and no more.
maximised <- function(model, loglik) {
  point <- function(x) setNames(c(model$estimates + model$steps %*% x), model$coefficients)
  level <- loglik(point(numeric(ncol(model$steps))))
  if (!is.finite(level)) stop("the likelihood is zero at the estimates")
  fall <- function(x) {
    value <- tryCatch(1 + level - loglik(point(x)), error = function(e) Inf)
    if (is.finite(value)) value else Inf
  }
  start <- rep(1 / sqrt(ncol(model$steps)), ncol(model$steps))
  while (fall(start) > 3) start <- start / 2
  found <- optim(start, fall, method = "BFGS", control = list(reltol = 1e-9, maxit = 200))
  # Short steps follow a bent ridge, and longer ones step over the noise of a numerical integral.
  step <- if (is.null(model$random)) 5e-4 else 4e-3
  hessian <- second_differences(fall, found$par, step)
  inverse <- tryCatch(solve(hessian), error = function(e) NaN * hessian)
  list(
    params = unname(point(found$par)), loglik = 1 + level - found$value,
    errors = sqrt(rowSums((model$steps %*% inverse) * model$steps))
  )
}

check_by_optim <- function(model) {
  model <- prepared(model)
  if (is.null(model$tags)) return(c(maximised(model, own_likelihood(model)), fish = nrow(model$fish)))
  if (is.null(model$tags$table)) {
    return(c(maximised(model, tag_likelihood(model, model$fish, model$data)), fish = nrow(model$fish)))
  }
  tags <- usable_rows(model$tags$table)
  of_tags <- tag_likelihood(model, tags, c(variables_of(model$tags$table, tags), model$designs_of(tags)))
  of_aged <- own_likelihood(model)
  c(maximised(model, function(x) of_aged(x) + of_tags(x)), fish = nrow(model$fish) + nrow(tags))
}

# Returns a function that gives the log-likelihood of a mixture at its best shares, which are free
# within each stratum. It takes each row's density (rows) under each component.
mixture_likelihood <- function(stratum, counts) {
  strata <- split(seq_along(stratum), stratum)
  last <- vector("list", length(strata))
  function(densities) {
    if (anyNA(densities)) return(NaN)
    if (ncol(densities) == 1) return(sum(counts * log(densities)))
    sum(vapply(seq_along(strata), function(at) {
      best <- best_shares(densities[strata[[at]], , drop = FALSE], counts[strata[[at]]], last[[at]])
      last[[at]] <<- best$shares
      best$loglik
    }, 0))
  }
}

# Less the sum of the shares, the mean log-likelihood has its peak where they add up to one.
best_shares <- function(densities, counts, near) {
  weights <- counts / sum(counts)
  shares <- (if (is.null(near)) 1 else near + 1e-6) + numeric(ncol(densities))
  for (step in 1:20) shares <- shares * colSums(weights * densities / c(densities %*% shares))
  ratios <- function(shares) densities / c(densities %*% shares)
  level <- c(densities %*% shares)
  found <- nlminb(
    shares, function(shares) sum(shares) - sum(weights * log(densities %*% shares / level)),
    function(shares) 1 - colSums(weights * ratios(shares)),
    function(shares) crossprod(sqrt(weights) * ratios(shares)) + diag(1e-10, length(shares)),
    lower = 0, control = list(rel.tol = 1e-15, x.tol = 1e-12, sing.tol = 1e-30)
  )
  shares <- found$par / sum(found$par)
  list(shares = shares, loglik = sum(counts * log(densities %*% shares)))
}
