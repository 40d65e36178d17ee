# Tagged fish whose ages at release are unknown: the density of both lengths, given that age.

size_at_age <- function(model, at, age) {
  origin <- model$tags$origin
  inputs <- if (is.null(origin)) list(t = age) else list(L = origin$length, dt = age - origin$age, t1 = 0)
  at[names(inputs)] <- inputs
  if (!is.null(model$clock)) at$C <- 0  # the season of increments is in their growing time
  curve_at(model, at)
}

# The CV of the fish's own asymptotes.
between_fish <- function(model, at) {
  top <- model$tags$top
  if (is.null(top) || is.null(at$sd_Linf)) return(0)
  at$sd_Linf / if (is.numeric(top)) top else if (top == "curve") size_at_age(model, at, 1e9) else at[[top]]
}

growth_rate <- function(model, at, age, step = model$tags$step) {
  (size_at_age(model, at, age + step) - size_at_age(model, at, age - step)) / (2 * step)
}

# The SD of size between fish that go along the curve at a pace of their own.
by_pace <- function(model, at, age) {
  tags <- model$tags
  if (is.null(tags$birth)) return(0)
  at$cv_K * growth_rate(model, at, age, if (is.null(tags$year)) tags$step else tags$year / 2) * (age - tags$birth)
}

further_variance <- function(model, at, size) {
  if (is.null(model$tags)) return(0)
  own <- if (is.null(at[["sd_aged"]])) 0 else at[["sd_aged"]]
  (between_fish(model, at) * size)^2 + by_pace(model, at, at[["t"]])^2 + own^2
}

# The time at liberty, with each part of the year counted by the pace of growth in it.
growing_time <- function(model, at) {
  if (!is.null(model$clock)) return(eval(str2lang(model$clock), at))
  season <- model$tags$season
  time <- at$dt
  start <- if (is.null(at[["t1"]])) 0 else at[["t1"]]
  for (harmonic in seq_len(if (is.null(season)) 0 else season$harmonics)) {
    speed <- 2 * pi * harmonic / season$year
    of <- function(name) at[[paste0(name, if (harmonic > 1) harmonic)]]
    wave <- function(t) (of("season_cos") * sin(speed * t) - of("season_sin") * cos(speed * t)) / speed
    time <- time + wave(start + at$dt) - wave(start)
  }
  time
}

# For a row of ages for each fish. The two lengths share the fish's own asymptote, and any own K.
pair_logs <- function(model, at, ages) {
  tags <- model$tags
  cv <- between_fish(model, at)
  # On fine steps each node stands for a small normal distribution of ages.
  sd_age <- if (isTRUE(tags$blur > 0)) tags$blur * diff(tags$nodes[1:2]) / (growth_rate(model, at, ages) + tags$ramp)
  one <- function(length, age, sd_time = NULL) {
    at$t <- age
    scatter <- scatter_at(model, at, size_at_age(model, at, age))
    unit <- if (model$logarithmic) scatter$size else 1
    shared <- cv * scatter$size / unit
    paced <- by_pace(model, at, age) / unit
    timed <- if (is.null(sd_time)) 0 else sd_time * growth_rate(model, at, age) / unit
    blurred <- if (is.null(sd_age)) 0 else sd_age * growth_rate(model, at, age) / unit
    list(off = (if (model$logarithmic) log(length) else length) - scatter$centre, shared = shared, paced = paced,
         blurred = blurred, variance = scatter$sd^2 + shared^2 + paced^2 + timed^2 + blurred^2, df = scatter$df)
  }
  sd_time <- if (isTRUE(tags$season$scatters)) at$sd_season * tags$season$year * sin(pi * at$dt / tags$season$year)
  a <- one(at$L, ages)
  b <- one(at$y, ages + growing_time(model, at), sd_time)
  covariance <- a$shared * b$shared + a$paced * b$paced + a$blurred * b$blurred
  determinant <- a$variance * b$variance - covariance^2
  squares <- (a$off^2 * b$variance - 2 * a$off * b$off * covariance + b$off^2 * a$variance) / determinant
  kernel <- if (is.null(a$df)) -squares / 2 else -(a$df / 2 + 1) * log1p(squares / a$df)
  logs <- kernel - log(2 * pi * sqrt(determinant)) - if (model$logarithmic) log(at$L * at$y) else 0
  matrix(ifelse(is.na(logs), -Inf, logs), length(at$y))
}

for_each_fish <- function(values, at) matrix(values, length(at$y), length(values), byrow = TRUE)

lognormal_ages <- function(model, at) {
  normal <- seq(-7, 7, length.out = 401)
  ages <- exp(at$mean_log_age + at$sd_log_age * for_each_fish(normal, at))
  sum(log(exp(pair_logs(model, at, ages)) %*% prop.table(dnorm(normal))))
}

# Each fish at its likeliest age: the best of a grid, and then ever narrower grids about that.
estimated_ages <- function(model, at) {
  ages <- for_each_fish(model$tags$grid, at)
  fish <- seq_along(at$y)
  for (round in 1:12) {
    logs <- pair_logs(model, at, ages)
    best <- max.col(logs, "first")
    lower <- ages[cbind(fish, pmax(best - 1, 1))]
    upper <- ages[cbind(fish, pmin(best + 1, ncol(ages)))]
    ages <- lower + outer(upper - lower, 0:8 / 8)
  }
  sum(logs[cbind(fish, best)])
}

# The ages of the nodes, which are given as values of size + ramp * (age - middle), by bisection.
ages_of_nodes <- function(model, at) {
  tags <- model$tags
  nodes <- for_each_fish(tags$nodes, at)
  reach <- 10 * tags$span + 2 * max(abs(nodes)) / tags$ramp
  ages <- 0 * nodes + tags$middle
  for (step in 1:60) {
    past <- size_at_age(model, at, ages) + tags$ramp * (ages - tags$middle) > nodes
    ages <- ages + ifelse(past & !is.na(past), -1, 1) * reach / 2^step
  }
  ages
}

# A mixture of normal bumps along the nodes, whose shares are free.
flexible_ages <- function(model, fish, data) {
  tags <- model$tags
  bumps <- dnorm(outer(seq(1, tags$bumps, length.out = length(tags$nodes)), seq_len(tags$bumps), "-"),
                 sd = sqrt(1 - (tags$blur * (tags$bumps - 1) / (length(tags$nodes) - 1))^2))
  bumps[c(1, nrow(bumps)), ] <- bumps[c(1, nrow(bumps)), ] / 2
  mixture <- mixture_likelihood(numbered(fish[tags$strata], nrow(fish)), rep(1, nrow(fish)))
  group <- numbered(model$designs_of(fish), nrow(fish))
  function(coefficients) {
    of_groups <- with_parameters(model, rows_of(data, !duplicated(group)), coefficients)
    ages <- ages_of_nodes(model, of_groups)[group, , drop = FALSE]
    logs <- pair_logs(model, with_parameters(model, data, coefficients), ages)
    highest <- apply(logs, 1, max)
    sum(highest) + mixture(exp(logs - highest) %*% prop.table(bumps, 2) + 1e-200)
  }
}

tag_likelihood <- function(model, fish, data) {
  if (model$tags$treatment == "flexible") return(flexible_ages(model, fish, data))
  total <- if (model$tags$treatment == "lognormal") lognormal_ages else estimated_ages
  function(coefficients) total(model, with_parameters(model, data, coefficients))
}
