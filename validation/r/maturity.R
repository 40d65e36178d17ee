# A maturity ogive as a line in length, with x50 and x95 as MASS::dose.p gives them.

glm_answer <- function(data, link, grouped, counted) {
  data <- as.data.frame(data)
  family <- binomial(link)
  fitted_to <- function(fish) {
    response <- quote(mature)
    if (counted) {
      fish <- aggregate(cbind(yes = mature, no = 1 - mature) ~ length, fish, sum)
      response <- quote(cbind(yes, no))
    }
    glm(eval(bquote(.(response) ~ length)), family, fish, control = list(epsilon = 1e-14, maxit = 200))
  }
  parts <- split(data, if (grouped) data$sex else 1)
  fits <- lapply(parts, fitted_to)
  doses <- lapply(fits, MASS::dose.p, p = c(0.5, 0.95))
  by_parameter <- function(each) c(t(sapply(doses, each)))
  answer <- list(
    params = by_parameter(as.vector), errors = by_parameter(function(dose) attr(dose, "SE")),
    loglik = sum(mapply(function(fit, fish) {
      sum(dbinom(fish$mature, 1, predict(fit, fish, type = "response"), log = TRUE))
    }, fits, parts))
  )
  if (grouped) return(answer)
  # Held at x50, the line has one coefficient left.
  excess <- function(x50) {
    z <- rep(family$linkfun(0.5), nrow(data))
    held <- glm(mature ~ 0 + I(length - x50) + offset(z), family, data, control = list(epsilon = 1e-14, maxit = 200))
    2 * (answer$loglik - as.numeric(logLik(held))) - qchisq(0.95, 1)
  }
  limit <- function(side) uniroot(excess, answer$params[1] + side * c(1, 3) * answer$errors[1], tol = 1e-10)$root
  whole <- glm(mature ~ length, family, data, control = list(epsilon = 1e-14, maxit = 200))
  slope <- confint(profile(whole, "length", del = 0.1, maxsteps = 40), "length")
  c(answer, list(limits = c(limit(-1), limit(1)), slope_limits = unname(slope)))
}

glmer_answer <- function(data, link) {
  data <- as.data.frame(data)
  middle <- mean(data$length)
  family <- binomial(link)
  fit <- lme4::glmer(mature ~ I(length - middle) + (1 | year), data, family, nAGQ = 25)
  b <- unname(lme4::fixef(fit))
  ends <- (family$linkfun(c(0.5, 0.95)) - b[1]) / b[2]
  slopes <- cbind(-1, -ends) / b[2]
  list(
    params = unname(c(middle + ends, lme4::getME(fit, "theta") / b[2])),
    errors = sqrt(rowSums((slopes %*% as.matrix(vcov(fit))) * slopes)), loglik = as.numeric(logLik(fit))
  )
}
