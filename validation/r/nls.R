basic_answer <- function(fit) {
  list(
    params = unname(coef(fit)), covariance = c(vcov(fit)), ssr = deviance(fit),
    loglik = as.numeric(logLik(fit)), aic = AIC(fit), bic = BIC(fit)
  )
}

nls_answer <- function(model, rows) {
  model <- prepared(model)
  fit <- fit_by_nls(model)
  curve <- curve_function(model)
  values <- do.call(curve, c(model$data, as.list(coef(fit)))[names(formals(curve))])
  gradient <- attr(values, "gradient")[rows, , drop = FALSE]
  variance <- rowSums((gradient %*% vcov(fit)) * gradient)
  reach <- qt(0.975, df.residual(fit)) * sqrt(variance + sigma(fit)^2 / model$data$w[rows])
  back <- if (model$logarithmic) exp else identity
  c(basic_answer(fit), list(
    predictions = back(values[rows]),
    prediction_limits = back(c(values[rows] - reach, values[rows] + reach))
  ))
}

# The sandwich package has the leverage and cluster corrections for lm only, so give it the
# tangent plane, whose least-squares problem is the same.
sandwich_answer <- function(model, cluster) {
  fit <- fit_by_nls(prepared(model))
  plane <- lm(fit$m$resid() ~ 0 + fit$m$gradient())
  answer <- lapply(c(HC1 = "HC1", HC2 = "HC2", HC3 = "HC3"), function(type) {
    c(sandwich::vcovHC(plane, type = type))
  })
  answer$HC0 <- c(sandwich::vcovHC(plane, type = "HC0"))
  answer$cluster <- c(sandwich::vcovCL(plane, cluster = cluster, type = "HC1"))
  answer
}

# HC3, or with clusters CR2. Its degrees of freedom are by the definition, on n by n matrices.
default_answer <- function(model, cluster = NULL) {
  fit <- fit_by_nls(prepared(model))
  X <- fit$m$gradient()
  plane <- lm(fit$m$resid() ~ 0 + X)
  if (is.null(cluster)) {
    covariance <- sandwich::vcovHC(plane, type = "HC3")
    df <- df.residual(fit)
  } else {
    covariance <- sandwich::vcovCL(plane, cluster = cluster, type = "HC2")
    estimator <- X %*% solve(crossprod(X))
    rest <- diag(nrow(X)) - estimator %*% t(X)
    df <- apply(estimator, 2, function(weights) {
      parts <- sapply(split(seq_along(cluster), cluster), function(rows) {
        own <- eigen(rest[rows, rows], symmetric = TRUE)
        rest[, rows] %*% own$vectors %*% (crossprod(own$vectors, weights[rows]) / sqrt(own$values))
      })
      values <- eigen(crossprod(parts), symmetric = TRUE)$values
      sum(values)^2 / sum(values^2)
    })
  }
  errors <- unname(sqrt(diag(covariance)))
  reach <- qt(0.975, df) * errors
  list(errors = errors, limits = unname(c(coef(fit) - reach, coef(fit) + reach)))
}
