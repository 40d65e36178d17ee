# FSA's function for one of its models that has no starts of its own, or for tags. `inputs` maps
# its arguments to columns; with `increment` it gives the growth, to which L1 is added.
fsa_function_answer <- function(data, type, param, inputs, start, constants, increment, rows) {
  data <- as.data.frame(data)
  growth <- FSA::makeGrowthFun(type = type, param = param, simple = TRUE)
  arguments <- c(lapply(inputs, as.name), lapply(setNames(nm = names(start)), as.name), constants)
  right <- as.call(c(quote(growth), arguments))
  if (increment) right <- call("+", quote(L1), right)
  fit <- tight_nls(as.formula(call("~", quote(y), right)), data, start)
  c(basic_answer(fit), list(predictions = predict(fit)[rows]))
}

grotag_answer <- function(data, design) {
  fit <- fishmethods::grotag(
    data$L1, data$L2, data$T1, data$T2, alpha = 20, beta = 60, design = design,
    stvalue = list(sigma = 2, nu = 0.1, m = -0.3, p = 0.05, u = 0.5, w = 0.5),
    upper = list(sigma = 9, nu = 1, m = 4, p = 0.5, u = 1, w = 1),
    lower = list(sigma = 0.6, nu = 0, m = -4, p = 0.001, u = 0, w = 0),
    # From its own range for the growth rates, grotag steps to where the likelihood is zero.
    gestimate = FALSE, st.ga = 20, st.galow = 17, st.gaup = 24, st.gb = 7, st.gblow = 5, st.gbup = 10,
    control = list(maxit = 10000, factr = 1e4)
  )
  if (!is.list(fit)) stop(fit)
  values <- setNames(fit$table$Estimate, trimws(sub(".*  ", "", trimws(rownames(fit$table)))))
  errors <- setNames(fit$table$SE, names(values))
  list(values = as.list(values[!is.na(values)]), errors = as.list(errors[!is.na(errors)]))
}

# fishgrowth's joint fit, with an age for each tagged fish. `start` has its curve's parameters and
# the logs of its SDs; each age starts from the length at release, as its help page suggests.
fishgrowth_answer <- function(model, aged, tags, start, first_ages) {
  data <- list(
    Aoto = aged$age, Loto = aged$length, Lrel = tags$L1, Lrec = tags$L2, liberty = tags$dt,
    t1 = 0, t2 = 4
  )
  suppressPackageStartupMessages(library(fishgrowth))
  objective <- get(model)(c(start, list(log_age = log(first_ages))), data)
  fit <- nlminb(
    objective$par, objective$fn, objective$gr,
    control = list(eval.max = 1e4, iter.max = 1e4)
  )
  errors <- sqrt(diag(RTMB::sdreport(objective)$cov.fixed))
  own <- seq_along(start)
  logged <- startsWith(names(start), "log_")
  values <- ifelse(logged, exp(fit$par[own]), fit$par[own])
  list(params = values, errors = errors[own] * ifelse(logged, values, 1), llf = -fit$objective)
}
