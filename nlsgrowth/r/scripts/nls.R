# Least squares, by nls.

# nls stops at a relative offset of 1e-5. Ask for far more, and accept ten times its default.
tight_nls <- function(formula, data, start, lower = NULL, upper = NULL, offset = 0) {
  control <- nls.control(maxiter = 1000, tol = 1e-9, minFactor = 2^-30, warnOnly = TRUE)
  control$nDcentral <- TRUE
  control$scaleOffset <- offset
  call <- list(formula, data = data, start = start, weights = data$w, control = control)
  if (!is.null(lower)) {
    call$control <- list(maxiter = 1000, eval.max = 2000, rel.tol = 1e-13, sing.tol = 1e-20)
    call <- c(call, list(algorithm = "port", lower = lower, upper = upper))
  }
  fit <- do.call(nls, call)
  if (is.null(lower) && fit$convInfo$finTol > 1e-6) stop(fit$convInfo$stopMessage)
  fit
}

# The curve with its derivatives, as a function of the data's columns and the coefficients.
curve_function <- function(model) {
  curve <- if (model$logarithmic) call("log", model$expression) else model$expression
  arguments <- c(setdiff(names(model$data), c("y", "w")), model$coefficients)
  tryCatch(
    deriv(curve, model$coefficients, function.arg = arguments),
    error = function(e) by_differences(curve, model$coefficients, arguments, model$functions)
  )
}

# For equations with a pause or a corner, and FSA's functions, which deriv() cannot read.
by_differences <- function(curve, coefficients, arguments, functions) {
  result <- function() {
    values <- list2env(c(mget(arguments), functions))
    for (name in coefficients) values[[name]] <- values[[name]] + 0
    value <- numericDeriv(curve, coefficients, values, central = TRUE)
    colnames(attr(value, "gradient")) <- coefficients
    value
  }
  formals(result) <- setNames(rep(alist(x = ), length(arguments)), arguments)
  result
}

fit_by_nls <- function(model) {
  curve <- curve_function(model)
  right <- as.call(c(quote(curve), lapply(names(formals(curve)), as.name)))
  formula <- as.formula(call("~", if (model$logarithmic) quote(log(y)) else quote(y), right))
  # Without an offset, nls cannot stop on a curve that passes through every point.
  for (offset in c(0, 1e-6 * if (model$logarithmic) 1 else mean(abs(model$data$y)))) {
    for (start in model$starts) {
      fit <- try(tight_nls(formula, model$data, start, model$lower, model$upper, offset), silent = TRUE)
      if (!inherits(fit, "try-error")) return(fit)
    }
  }
  stop(attr(fit, "condition"))
}

# The likelihood is of the sizes, and not of their logarithms.
nls_figures <- function(model) {
  fit <- fit_by_nls(model)
  list(
    params = unname(coef(fit)), errors = unname(sqrt(diag(vcov(fit)))), fish = nobs(fit),
    loglik = as.numeric(logLik(fit)) - if (model$logarithmic) sum(log(model$data$y)) else 0
  )
}

check_by_nls <- function(model) nls_figures(prepared(model))

check_by_fsa <- function(model, growth) {
  model$curve <- growth$call
  own <- FSA::makeGrowthFun(type = growth$type, param = growth$param, simple = TRUE)
  model$functions <- list(fsa_growth = own)
  nls_figures(prepared(model))
}
