# confint interpolates between the points of a profile, so ask for close ones. At steps below 0.1 it stops.
confint_answer <- function(model) {
  list(limits = c(confint(profile(plain_nls(prepared(model)), alphamax = 0.03, delta.t = 0.25, maxpts = 400))))
}

anova_answer <- function(smaller, larger) {
  table <- anova(fit_by_nls(prepared(smaller)), fit_by_nls(prepared(larger)))
  list(statistics = c(table[2, "F value"], table[2, "Sum Sq"]), pvalues = table[2, "Pr(>F)"])
}

# The mean as a plain expression, for packages that rewrite the formula.
plain_formula <- function(model) {
  curve <- model$expression
  as.formula(call("~", quote(y), if (model$logarithmic) call("log", curve) else curve))
}

plain_nls <- function(model, weighted = TRUE) {
  data <- as.data.frame(model$data)
  if (model$logarithmic) data$y <- log(data$y)
  call <- list(plain_formula(model), data = data, start = model$starts[[1]])
  call$control <- nls.control(maxiter = 200, minFactor = 2^-20, nDcentral = TRUE)
  do.call("nls", c(call, if (weighted) list(weights = data$w)))
}

nlsboot_answer <- function(model, count) {
  set.seed(1)
  replicates <- nlstools::nlsBoot(plain_nls(prepared(model), weighted = FALSE), count)
  list(limits = c(replicates$bootCI[, 2:3]), count = nrow(replicates$coefboot))
}

# Only where the variance does not depend on the mean is gnls's answer the maximum likelihood.
gnls_answer <- function(model, group, linear) {
  model <- prepared(model)
  data <- cbind(as.data.frame(model$data), group = group, since = model$data$t - min(model$data$t))
  if (model$logarithmic) data$y <- log(data$y)
  spread <- if (linear) {
    nlme::varConstPower(const = 5, form = ~since, fixed = list(power = 1))
  } else {
    nlme::varIdent(form = ~ 1 | group)
  }
  # gnls stops with an error if asked for more than it can reach, so tighten until it does.
  fit <- NULL
  for (tolerance in 10^-(1:6)) {
    control <- nlme::gnlsControl(nlsTol = tolerance, msTol = 1e-12, maxIter = 500, nlsMaxIter = 50)
    start <- if (is.null(fit)) unlist(model$starts[[min(3, round(-log10(tolerance)))]]) else coef(fit)
    call <- list(plain_formula(model), data = data, weights = spread, start = start, control = control)
    tighter <- try(do.call(nlme::gnls, call), silent = TRUE)
    if (!inherits(tighter, "try-error")) fit <- tighter
  }
  if (is.null(fit)) stop(tighter)
  list(params = unname(coef(fit)), errors = unname(sqrt(diag(vcov(fit)))),
       loglik = as.numeric(logLik(fit)))
}

growthlrt_answer <- function(length, age, group, model) {
  answer <- fishmethods::growthlrt(length, age, group, model = model)
  list(ssr = as.numeric(as.character(answer$rss$rss)), chi2 = answer$results$chisq, df = answer$results$df)
}
