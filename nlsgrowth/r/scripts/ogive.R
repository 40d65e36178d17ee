# A maturity ogive, by the lines of glm or glmer that a report prints too.

check_by_glm <- function(model) {
  fish <- model$fish <- usable_rows(model$table)
  mixed <- !is.null(model$random)
  if (mixed) fish$unit.1 <- units_of(model)[[1]]
  old <- options(contrasts = c("contr.treatment", "contr.treatment"))
  on.exit(options(old))
  eval(parse(text = model$glm))
  b <- if (mixed) lme4::fixef(fit) else coef(fit)
  slopes <- attr(numericDeriv(quote(ogive(b)), "b", central = TRUE), "gradient")
  list(
    params = unname(c(ogive(b), if (mixed) lme4::getME(fit, "theta") / abs(b[length(b)]))),
    errors = unname(c(sqrt(rowSums((slopes %*% as.matrix(vcov(fit))) * slopes)), if (mixed) NaN)),
    loglik = as.numeric(logLik(fit)), fish = nobs(fit)
  )
}

check_by_lme4 <- check_by_glm
