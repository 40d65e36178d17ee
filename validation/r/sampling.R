# A fish has either a least or a most size, and the other is NaN.
growth_sel_answer <- function(fish, cv) {
  free <- function(init, lb, ub) {
    list(init = init, lb = lb, ub = ub, prior.mean = init, prior.var = 1, prior.pdf = 1)
  }
  largest <- max(fish$length)
  capture.output(fit <- fishmethods::growth_sel(
    fish$age, fish$length, weights = rep(1, length(fish$age)),
    minlimit = ifelse(is.nan(fish$least), 0, fish$least),
    maxlimit = ifelse(is.nan(fish$most), 10 * largest, fish$most),
    minmax = ifelse(is.nan(fish$least), 2, 1), switch_varpar = 1 + cv,
    Linf = free(largest, largest / 10, 10 * largest), K = free(0.3, 0.01, 2), t0 = free(-0.5, -9, 0.5),
    varpar = if (cv) free(0.15, 0.01, 1) else free(largest / 10, 1, largest)
  ))
  list(params = fit$estimates[, 1], errors = fit$estimates[, 2], loglik = -fit$likelihood$lk.fit)
}

# The aged fish, each with the numbers measured and aged in its class of length.
ep_growth_answer <- function(fish, width) {
  capture.output(fit <- fishmethods::ep_growth(
    fish$length, fish$age, fish$measured, fish$aged, bin_size = width, plot = FALSE,
    starts = list(Linf = max(fish$length), k = 0.2, a0 = -0.5, CV = 0.15)
  ))
  curve <- fit$parameter_estimates[c(1, 2, 4), ]
  list(params = unname(curve[, 1]), errors = unname(curve[, 2]))
}

# What follows is the likelihood of a biased sample, written out apart from the library's.

# The log density of sizes, and the log chance of exceeding one, about given means.
size_distribution <- function(model, p, mean) {
  sd <- switch(model$variance,
    constant = p$sigma + 0 * mean,
    cv = p$cv * mean,
    power = p$sigma * (mean / model$reference)^p$power
  )
  shape <- (mean / sd)^2
  switch(model$distribution,
    normal = list(
      density = function(x) dnorm(x, mean, sd, log = TRUE),
      above = function(x) pnorm(x, mean, sd, lower.tail = FALSE, log.p = TRUE)
    ),
    lognormal = list(
      density = function(x) dlnorm(x, log(mean), sd / mean, log = TRUE),
      above = function(x) plnorm(x, log(mean), sd / mean, lower.tail = FALSE, log.p = TRUE)
    ),
    student = list(
      density = function(x) dt((x - mean) / sd, p$df, log = TRUE) - log(sd),
      above = function(x) pt((x - mean) / sd, p$df, lower.tail = FALSE, log.p = TRUE)
    ),
    gamma = list(
      density = function(x) dgamma(x, shape, shape / mean, log = TRUE),
      above = function(x) pgamma(x, shape, shape / mean, lower.tail = FALSE, log.p = TRUE)
    )
  )
}

# The density of sizes among the fish of one age and sex that are caught.
caught_density <- function(model, p, sizes, age, male) {
  own <- function(name) p[[name]] + if (male) p[[paste0(name, "_male")]] else 0
  size <- size_distribution(model, p, own("Linf") * (1 - exp(-own("K") * (age - own("t0")))))
  if (!is.null(model$least)) {
    from <- size$above(model$least)
    return(exp(size$density(sizes) - from) / -expm1(size$above(model$most) - from))
  }
  if (is.null(model$dome)) return(exp(size$density(sizes)))
  kept <- function(x) exp(size$density(x) - ((x - model$dome[1]) / model$dome[2])^2 / 2)
  edges <- model$dome[1] + model$dome[2] * (-8:8)
  pieces <- mapply(function(from, to) integrate(kept, from, to, rel.tol = 1e-11)$value, edges[-17], edges[-1])
  kept(sizes) / sum(pieces)
}

# The chance of each fish's readings at a true age; 1 for a fish that was not aged.
reading_chance <- function(model, p, fish, age) {
  cv <- if (is.null(p$cv_age)) model$ageing_cv else p$cv_age
  one <- function(read) {
    chance <- if (!is.null(model$matrix)) {
      model$matrix[[as.character(age)]][match(read, as.numeric(names(model$matrix)))]
    } else if (is.null(cv)) {
      read == age
    } else {
      pnorm(read + 0.5, age, cv * age) - ifelse(read > 0, pnorm(read - 0.5, age, cv * age), 0)
    }
    ifelse(is.nan(read), 1, chance)
  }
  Reduce(`*`, lapply(fish[model$readers], one))
}

possible_ages <- function(model, fish) {
  read <- na.omit(unlist(fish[model$readers]))
  cv <- if (length(model$readers) > 1) 0.1 else model$ageing_cv
  if (!is.null(model$matrix)) return(as.numeric(names(model$matrix)))
  if (is.null(cv)) return(sort(unique(read)))
  max(0, min(read) - ceiling(cv * min(read))):(max(read) + ceiling(cv * max(read)))
}

# A column for each class of age and sex: the density of each fish, if it is of that class.
class_densities <- function(model, p, fish, classes) {
  mapply(function(age, male) {
    allowed <- if (model$sexes) fish$sex != (if (male) "F" else "M") else 1
    allowed * reading_chance(model, p, fish, age) * caught_density(model, p, fish$length, age, male)
  }, classes$age, classes$male)
}

# Newton's steps finish what nlminb began. Steps and differences are in units of `scale`.
climbed <- function(deviance, start, scale) {
  scaled <- function(x) { value <- deviance(x * scale); if (is.finite(value)) value else Inf }
  x <- nlminb(start / scale, scaled, control = list(iter.max = 2000, eval.max = 4000))$par
  slope <- function(x) apply(diag(1e-4, length(x)), 1, function(h) scaled(x + h) - scaled(x - h)) / 2e-4
  list(par = x * scale, polish = function() {
    for (step in 1:2) x <- x - solve(optimHess(x, scaled), slope(x))
    list(par = x * scale, value = scaled(x), errors = scale * sqrt(diag(solve(optimHess(x, scaled)))))
  })
}

sampling_answer <- function(model, fish, start) {
  start <- unlist(start)
  own <- seq_along(start)
  scale <- pmax(abs(start), 0.2) / 10
  scale[startsWith(names(start), "t0")] <- 0.1
  classes <- expand.grid(age = possible_ages(model, fish), male = c(FALSE, if (model$sexes) TRUE))
  # Shares are a softmax within each sex if ages are hidden. If not, only the sexes have shares.
  member <- if (model$hidden_ages) seq_len(nrow(classes)) else 1 + classes$male
  family <- if (model$hidden_ages) classes$male else unique(classes$male) & FALSE
  last <- NULL
  densities <- function(values) {
    if (!identical(values, last$values)) {
      p <- as.list(setNames(values, names(start)))
      last <<- list(values = values, table = class_densities(model, p, fish, classes))
    }
    last$table
  }
  shares <- function(logits) exp(logits) / ave(exp(logits), family, FUN = sum)
  weights <- colSums(prop.table(densities(unname(start)), 1))
  logits <- log(tapply(weights, member, sum) / max(table(member)) + 0.01)
  values <- unname(start)
  # Shares that vanish are set to zero and leave the search, and so the Hessian. A softmax can
  # also strand a share that the likelihood wants, which is then put back.
  for (attempt in 1:10) {
    free <- is.finite(logits) & logits < ave(logits, family, FUN = max)
    deviance <- function(x) -sum(log(densities(x[own]) %*% shares(replace(logits, free, x[-own]))[member]))
    found <- climbed(deviance, unname(c(values, logits[free])), unname(c(scale, rep(1, sum(free)))))
    values <- found$par[own]
    logits[free] <- found$par[-own]
    now <- shares(logits)
    gain <- tapply(colSums(densities(values) / c(densities(values) %*% now[member])), member, sum)
    small <- now < 1e-6
    wanted <- small & gain > (1 + 1e-6) * ave(gain * now, family, FUN = sum)
    settled <- !any(wanted | (small & now > 0))
    if (settled) break
    logits <- log(ifelse(wanted, 1e-3, now * !small))
  }
  if (!settled) stop("The shares did not settle.")
  best <- found$polish()
  sexed <- if (model$sexes && !model$hidden_ages) table(fish$sex[fish$sex != "U"]) else 1
  list(params = best$par[own], errors = best$errors[own],
       loglik = -best$value - sum(sexed * log(sexed / sum(sexed))))
}
