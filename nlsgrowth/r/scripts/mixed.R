# Random effects: their integral by Laplace's method, or for one factor by quadrature; and nlme.
# An effect is the root of its factor's covariance times standard normal values, which are called u.

covariance_root <- function(factor, at) {
  correlation <- diag(length(factor$sd))
  if (!is.null(factor$correlations)) correlation[lower.tri(correlation)] <- unlist(at[factor$correlations])
  parts <- eigen(correlation, symmetric = TRUE)
  unlist(at[factor$sd]) * parts$vectors %*% (sqrt(pmax(parts$values, 0)) * t(parts$vectors))
}

# The value of an expression in each row, such as a random slope's covariate.
of_fish <- function(text, model) rep_len(eval(str2lang(text), model$fish), nrow(model$fish))

# Returns the rows' log densities as a function of their u, which has a column for each effect.
given_effects <- function(model, coefficients) {
  population <- with_parameters(model, model$data, coefficients)
  roots <- lapply(model$random, covariance_root, population)
  root <- as.matrix(Matrix::bdiag(roots))
  moved <- unlist(lapply(model$random, `[[`, "moved"))
  multiplied <- unlist(lapply(model$random, `[[`, "multiplied"))
  times <- do.call(cbind, lapply(unlist(lapply(model$random, `[[`, "times")), of_fish, model))
  function(u) {
    effects <- u %*% t(root) * times
    at <- population
    for (k in seq_along(moved)) {
      at[[moved[k]]] <- if (multiplied[k]) at[[moved[k]]] * exp(effects[, k]) else at[[moved[k]]] + effects[, k]
    }
    for (name in names(model$carries)) {
      at[[model$carries[[name]]]] <- at[[model$carries[[name]]]] + at[[name]] - population[[name]]
    }
    logs <- fish_logs(model, at)
    ifelse(is.na(logs), -Inf, logs)
  }
}

# The slope and minus the Hessian of the joint log density in all u; `place` finds each row's.
joint_derivatives <- function(logs, u, place, step = 0.01) {
  own <- matrix(u[place], nrow(place))
  moved <- function(move) logs(sweep(own, 2, step * move, "+"))
  axes <- diag(ncol(place))
  here <- logs(own)
  up <- apply(axes, 2, moved)
  down <- apply(-axes, 2, moved)
  bends <- (2 * here - up - down) / step^2
  pairs <- which(upper.tri(axes), arr.ind = TRUE)
  across <- vapply(seq_len(nrow(pairs)), function(k) {
    both <- rowSums(axes[, pairs[k, ]])
    ((2 * here - moved(both) - moved(-both)) / step^2 - rowSums(bends[, pairs[k, ]])) / 2
  }, here)
  hessian <- Matrix::sparseMatrix(
    c(place, place[, pairs[, 1]], seq_along(u)), c(place, place[, pairs[, 2]], seq_along(u)),
    x = c(bends, across, rep(1, length(u))), symmetric = TRUE
  )
  list(slope = c(rowsum(c(up - down) / (2 * step), c(place))) - u, hessian = hessian)
}

# Newton's method, damped where the Hessian is not definite or a step goes too far.
likeliest_effects <- function(logs, u, place) {
  height <- function(u) sum(logs(matrix(u[place], nrow(place)))) - sum(u^2) / 2
  if (!(height(u) > height(0 * u))) u <- 0 * u
  for (iteration in 1:200) {
    local <- joint_derivatives(logs, u, place)
    level <- height(u)
    for (damping in c(0, 4^(-1:15))) {
      root <- tryCatch(Matrix::Cholesky(local$hessian, LDL = FALSE, Imult = damping),
                       error = function(e) NULL, warning = function(w) NULL)
      move <- if (!is.null(root)) as.numeric(Matrix::solve(root, local$slope))
      if (!is.null(root) && height(u + move) > level - 1e-7) break
    }
    if (max(abs(move)) < 1e-9) return(list(u = u, height = level, hessian = local$hessian))
    u <- u + move
  }
  stop("the effects did not settle")
}

# Gauss and Hermite's rule for the standard normal, in each of `count` dimensions.
hermite_rule <- function(count, more = 0) {
  size <- c(31, 13, 7, 5, 3)[min(count, 5)] + more
  jacobi <- matrix(0, size, size)
  jacobi[cbind(2:size, 1:(size - 1))] <- sqrt(1:(size - 1))
  parts <- eigen(jacobi, symmetric = TRUE)
  grid <- as.matrix(expand.grid(rep(list(seq_len(size)), count)))
  nodes <- matrix(parts$values[grid], ncol = count)
  list(nodes = nodes, logs = rowSums(matrix(log(parts$vectors[1, grid]^2), ncol = count) + nodes^2 / 2))
}

# The log of the integral over Laplace's value for it, with the nodes about each unit's own peak.
quadrature_gain <- function(logs, peak, place, unit, rule) {
  root <- Matrix::chol(peak$hessian)
  units <- max(unit)
  of_units <- function(u) rowsum(logs(matrix(u[place], nrow(place))), unit) - rowSums(matrix(u^2, units)) / 2
  moves <- as.matrix(Matrix::solve(root, apply(rule$nodes, 1, rep, each = units)))
  falls <- apply(peak$u + moves, 2, of_units) - c(of_units(peak$u))
  sum(log(exp(falls) %*% exp(rule$logs)))
}

units_of <- function(model) lapply(model$random, function(factor) numbered(lapply(factor$columns, of_fish, model)))

mixed_likelihood <- function(model) {
  units <- units_of(model)
  of_effects <- do.call(cbind, rep(units, lengths(lapply(model$random, `[[`, "moved"))))
  counts <- apply(of_effects, 2, max)
  place <- sweep(of_effects, 2, cumsum(counts) - counts, "+")
  rule <- hermite_rule(ncol(place))
  u <- numeric(sum(counts))
  loglik <- function(coefficients, by = rule) {
    logs <- given_effects(model, coefficients)
    peak <- likeliest_effects(logs, u, place)
    u <<- peak$u
    laplace <- peak$height - as.numeric(Matrix::determinant(peak$hessian)$modulus) / 2
    laplace + if (length(units) == 1) quadrature_gain(logs, peak, place, units[[1]], by) else 0
  }
  estimates <- setNames(model$estimates, model$coefficients)
  error <- abs(loglik(estimates) - loglik(estimates, hermite_rule(ncol(place), more = 3)))
  if (!(error < 0.1)) {
    stop(sprintf("its own integral over these effects is too rough to judge by (off by %.2g or more).", error))
  }
  loglik
}

# The curve with its effects, which are named as in b1.2 for the first factor's second.
nlme_curve <- function(model) {
  values <- model$values
  for (k in seq_along(model$random)) {
    factor <- model$random[[k]]
    for (at in seq_along(factor$moved)) {
      effect <- str2lang(sprintf("b%d.%d * times%1$d.%2$d", k, at))
      own <- values[[factor$moved[at]]]
      values[[factor$moved[at]]] <- if (factor$multiplied[at]) bquote(.(own) * exp(.(effect))) else bquote((.(own) + .(effect)))
    }
  }
  curve <- substituted(model$curve, values)
  if (model$logarithmic) call("log", curve) else curve
}

check_by_nlme <- function(model) {
  model <- prepared(model)
  columns <- lapply(model$random, `[[`, "columns")
  nested <- all(mapply(function(outer, inner) all(outer %in% inner), columns[-length(columns)], columns[-1]) == TRUE)
  plain <- model$distribution == "normal" && model$spread %in% c("sigma", "sigma * size")
  of_spreads <- c(unlist(lapply(model$random, function(f) c(f$sd, f$correlations))), "sigma")
  if (!nested || !plain || !all(of_spreads %in% model$coefficients)) {
    stop("it takes only nested factors and normal errors, with none of their spreads fixed or grouped")
  }
  own <- setdiff(model$coefficients, of_spreads)
  fish <- data.frame(model$data, lapply(units_of(model), factor))
  for (k in seq_along(model$random)) {
    times <- model$random[[k]]$times
    fish[paste0("times", k, ".", seq_along(times))] <- lapply(times, of_fish, model)
  }
  if (model$logarithmic) fish$y <- log(fish$y)
  each_of <- function(names) as.formula(paste(paste(names, collapse = " + "), "~ 1"))
  effects <- Map(function(f, k) paste0("b", k, ".", seq_along(f$moved)), model$random, seq_along(model$random))
  random <- Map(function(f, names) {
    (if (is.null(f$correlations)) nlme::pdDiag else nlme::pdLogChol)(each_of(names))
  }, model$random, effects)
  call <- list(
    as.formula(call("~", quote(y), nlme_curve(model))), fish, each_of(own), random,
    start = unlist(model$starts[[2]][own]), method = "ML",
    control = nlme::nlmeControl(apVar = FALSE, msMaxIter = 200)
  )
  if (any(fish$w != 1)) call$weights <- nlme::varFixed(~ I(1 / w))
  fit <- within_seconds(30, do.call(nlme::nlme, call))
  spreads <- Map(function(f, relative) {
    c(fit$sigma * sqrt(diag(relative)), if (!is.null(f$correlations)) cov2cor(relative)[lower.tri(relative)])
  }, model$random, as.matrix(fit$modelStruct$reStruct)[names(random)])
  list(
    params = unname(c(nlme::fixef(fit), unlist(spreads), fit$sigma)), fish = nrow(fish),
    errors = unname(c(sqrt(diag(fit$varFix)), rep(NaN, length(of_spreads)))),
    loglik = fit$logLik - model$logarithmic * sum(fish$y)
  )
}
