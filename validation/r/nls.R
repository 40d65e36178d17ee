# nls stops at a relative offset of 1e-5. Ask for far more, and accept ten times its default.
tight_nls <- function(formula, data, start, lower = NULL, upper = NULL) {
  control <- nls.control(maxiter = 1000, tol = 1e-9, minFactor = 2^-30, warnOnly = TRUE)
  control$nDcentral <- TRUE
  call <- list(formula, data = data, start = start, weights = data$w, control = control)
  if (!is.null(lower)) {
    call$control <- list(maxiter = 1000, eval.max = 2000, rel.tol = 1e-13)
    call$control$sing.tol <- 1e-20
    call <- c(call, list(algorithm = "port", lower = lower, upper = upper))
  }
  fit <- do.call(nls, call)
  if (is.null(lower) && fit$convInfo$finTol > 1e-6) stop(fit$convInfo$stopMessage)
  fit
}

# A model is an expression in t, the coefficients and the columns of `data`.
curve_function <- function(model) {
  curve <- str2lang(model$expression)
  if (model$logarithmic) curve <- call("log", curve)
  coefficients <- names(model$starts[[1]])
  arguments <- c(setdiff(names(model$data), c("y", "w")), coefficients)
  tryCatch(
    deriv(curve, coefficients, function.arg = arguments),
    error = function(e) by_differences(curve, coefficients, arguments)
  )
}

# For equations with a pause or a corner, which deriv() cannot read.
by_differences <- function(curve, coefficients, arguments) {
  result <- function() {
    values <- list2env(mget(arguments))
    for (name in coefficients) values[[name]] <- values[[name]] + 0
    value <- numericDeriv(curve, coefficients, values, central = TRUE)
    colnames(attr(value, "gradient")) <- coefficients
    value
  }
  formals(result) <- setNames(rep(alist(x = ), length(arguments)), arguments)
  result
}

fit_model <- function(model) {
  curve <- curve_function(model)
  right <- as.call(c(quote(curve), lapply(names(formals(curve)), as.name)))
  formula <- as.formula(call("~", if (model$logarithmic) quote(log(y)) else quote(y), right))
  for (start in model$starts) {
    fit <- try(tight_nls(formula, model$data, start, model$lower, model$upper), silent = TRUE)
    if (!inherits(fit, "try-error")) return(fit)
  }
  stop(attr(fit, "condition"))
}

basic_answer <- function(fit) {
  list(
    params = unname(coef(fit)), covariance = c(vcov(fit)), ssr = deviance(fit),
    loglik = as.numeric(logLik(fit)), aic = AIC(fit), bic = BIC(fit)
  )
}

nls_answer <- function(model, rows) {
  fit <- fit_model(model)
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
  fit <- fit_model(model)
  plane <- lm(fit$m$resid() ~ 0 + fit$m$gradient())
  answer <- lapply(c(HC1 = "HC1", HC2 = "HC2", HC3 = "HC3"), function(type) {
    c(sandwich::vcovHC(plane, type = type))
  })
  answer$HC0 <- c(sandwich::vcovHC(plane, type = "HC0"))
  answer$cluster <- c(sandwich::vcovCL(plane, cluster = cluster, type = "HC1"))
  answer
}
