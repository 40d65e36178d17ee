# Effects through time and over space by TMB, REML by lmer, and smooths by mgcv.

# `data` and `start` are from r_dependent_model.py. Estimates are in the template's order.
dependent_answer <- function(data, start) {
  for (name in c("design", "reads")) data[[name]] <- matrix(data[[name]], ncol = 2, byrow = TRUE)
  data$terms <- matrix(data$terms, ncol = 4, byrow = TRUE)
  data$distance <- matrix(data$distance, sqrt(length(data$distance)))
  spent <- system.time({
    objective <- TMB::MakeADFun(data, start, random = "u", DLL = "dependent", silent = TRUE)
    found <- nlminb(objective$par, objective$fn, objective$gr, scale = 1 / pmax(abs(objective$par), 1),
                    control = list(iter.max = 500, eval.max = 1000))
    steps <- list(ndeps = 0 * found$par + 1e-4)
    hessian <- optimHess(found$par, objective$fn, objective$gr, control = steps)
  }, FALSE)
  kind <- sub("_.*", "", names(found$par))
  values <- ifelse(kind == "log", exp(found$par), ifelse(kind == "atanh", tanh(found$par), found$par))
  slopes <- ifelse(kind == "log", values, ifelse(kind == "atanh", 1 - values^2, 1))
  list(
    params = unname(values), errors = unname(sqrt(diag(solve(hessian))) * slopes),
    loglik = -found$objective, converged = found$convergence == 0,
    cpu_seconds = spent[["user.self"]] + spent[["sys.self"]]
  )
}

# The SDs and correlations come in the order of `factors`.
lmer_answer <- function(formula, fish, factors) {
  control <- lme4::lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10))
  fit <- lme4::lmer(as.formula(formula), as.data.frame(fish), REML = TRUE, control = control)
  spreads <- lapply(lme4::VarCorr(fit)[factors], function(each) {
    c(sqrt(diag(each)), cov2cor(each)[lower.tri(each)])
  })
  list(
    params = unname(c(lme4::fixef(fit), unlist(spreads), sigma(fit))),
    errors = unname(sqrt(diag(as.matrix(vcov(fit))))), loglik = as.numeric(logLik(fit))
  )
}

gam_answer <- function(formula, fish, new, method) {
  knots <- list(depth = quantile(unique(fish$depth), seq(0, 1, length.out = 10)))
  formula <- as.formula(formula, asNamespace("mgcv"))
  fit <- mgcv::gam(formula, data = as.data.frame(fish), knots = knots, method = method)
  found <- predict(fit, as.data.frame(new), se.fit = TRUE)
  list(curve = c(unname(found$fit)), errors = c(unname(found$se.fit)), edf = sum(fit$edf))
}

# A regression of logarithms, by lmer if the formula has random effects.
log_line_answer <- function(formula, fish) {
  fish <- as.data.frame(fish)
  control <- lme4::lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10))
  spent <- system.time(fit <- if (grepl("|", formula, fixed = TRUE)) {
    suppressMessages(lme4::lmer(as.formula(formula), fish, REML = FALSE, control = control))
  } else {
    lm(as.formula(formula), fish)
  })
  table <- unname(coef(summary(fit)))
  list(
    params = table[, 1], errors = table[, 2], loglik = as.numeric(logLik(fit)),
    seconds = spent[["user.self"]] + spent[["sys.self"]]
  )
}
