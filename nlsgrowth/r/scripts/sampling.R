# Samples that are not random. Each fish is a mixture over the ages and groups that it may have.

chance_below <- function(model, y, scatter, lower = TRUE) {
  z <- ((if (model$logarithmic) log(pmax(y, 0)) else y) - scatter$centre) / scatter$sd
  switch(model$distribution,
    normal = pnorm(z, lower.tail = lower),
    student = pt(z, scatter$df, lower.tail = lower),
    gamma = pgamma(y, (scatter$size / scatter$sd)^2, scatter$size / scatter$sd^2, lower.tail = lower)
  )
}

# The chance between each two columns of `edges`, from the nearer tail so that none is lost.
chances_between <- function(model, edges, scatter) {
  last <- ncol(edges)
  below <- matrix(chance_below(model, edges, scatter), ncol = last)
  above <- matrix(chance_below(model, edges, scatter, FALSE), ncol = last)
  ifelse(below[, -last, drop = FALSE] > 0.5, above[, -last] - above[, -1], below[, -1] - below[, -last])
}

retention <- function(gear, sizes) {
  if (is.null(gear)) 1 else approx(gear$sizes, gear$values, sizes, rule = 2)$y
}

# The area under the gear's table, from its first size to each of some others.
area_retained <- function(gear, sizes) {
  areas <- cumsum(c(0, diff(gear$sizes) * (gear$values[-1] + gear$values[-length(gear$values)]) / 2))
  below <- pmax(findInterval(sizes, gear$sizes), 1)
  areas[below] + (sizes - gear$sizes[below]) * (gear$values[below] + retention(gear, sizes)) / 2
}

# The chance that a fish lies between two sizes and is kept by the gear. The steps must not move with
# the curve: each that passed a corner of the table would put a kink into the likelihood.
chance_caught <- function(model, least, most, scatter, steps) {
  gear <- model$sampling$gear
  if (is.null(gear)) return(c(chances_between(model, cbind(least, most), scatter)))
  span <- range(model$data$y) + c(-1, 1) * diff(range(model$data$y)) / 2
  from <- pmin(pmax(least, span[1]), most)
  to <- pmax(pmin(most, span[2]), from)
  inner <- from + outer(to - from, 0:steps / steps)
  areas <- matrix(area_retained(gear, inner), ncol = steps + 1)
  means <- (areas[, -1, drop = FALSE] - areas[, -(steps + 1)]) / pmax((to - from) / steps, 1e-300)
  levels <- cbind(retention(gear, from), means, retention(gear, to))
  rowSums(chances_between(model, cbind(least, inner, most), scatter) * levels)
}

# The chance of a fish's readings (columns), if its true age is `whole` years and `age` exactly.
chance_of_readings <- function(reading, readings, whole, age, cv) {
  table <- reading$matrix
  chances <- if (is.null(table)) {
    sd <- pmax(cv * age, 1e-9)
    off <- abs(readings - whole)
    pnorm(0.5 - off, 0, sd) - (readings > 0) * pnorm(-0.5 - off, 0, sd)
  } else {
    by_true_age <- matrix(table$chances, ncol = length(table$true))
    by_true_age[cbind(match(readings, table$read_as), match(whole, table$true))]
  }
  chances <- matrix(ifelse(is.na(readings), 1, chances), nrow(readings))
  exp(rowSums(log(chances)))
}

# The distinct fish, with their counts, their size limits, and any readings of their ages.
distinct_fish <- function(model) {
  sampling <- model$sampling
  kind <- numbered(model$fish, nrow(model$fish))
  fish <- model$fish[!duplicated(kind), , drop = FALSE]
  data <- variables_of(model$table, fish)
  for (side in c("least", "most")) {
    limit <- if (is.character(sampling[[side]])) fish[[sampling[[side]]]] else sampling[[side]]
    data[[side]] <- rep_len(ifelse(is.na(limit), if (side == "least") -Inf else Inf, limit), nrow(fish))
  }
  data$fraction <- if (is.null(sampling$ages)) 0 * data$y else fish[[sampling$fraction]]
  width <- sampling$class_width
  steps <- if (!is.null(width)) (data$y - data$y[which.max(is.na(data$t))]) / width
  all_in_classes <- !is.null(width) && all(abs(steps - round(steps)) < 1e-3)
  data$in_class <- !is.null(width) & (is.na(data$t) | all_in_classes)
  whole <- function(ages) if (all(abs(ages - round(ages)) < 1e-6, na.rm = TRUE)) round(ages) else
    ifelse(is.na(data$t), floor(ages + 1e-6), round(ages - data$fraction))
  further <- lapply(fish[sampling$reading$readers], whole)
  readings <- do.call(cbind, c(list(round(data$t - data$fraction)), further))
  data$exact <- if (is.null(sampling$exact)) logical(nrow(fish)) else fish[[sampling$exact]] == 1
  readings[data$exact, 1] <- NA
  list(fish = fish, data = data, counts = tabulate(kind), readings = readings)
}

# Every age and group that each fish may have: its `row`, its `component`, and the `data` there.
alternatives_of <- function(model, distinct) {
  sampling <- model$sampling
  fish <- distinct$fish
  unsure <- names(sampling$unassigned)
  choices <- expand.grid(lapply(fish[unsure], function(each) sort(unique(each))))
  every <- expand.grid(row = seq_len(nrow(fish)), class = seq_len(max(length(sampling$ages), 1)),
                       choice = seq_len(max(nrow(choices), 1)))
  every$known <- !is.na(distinct$data$t[every$row]) &
    (is.null(sampling$reading) | distinct$data$exact[every$row])
  open <- !every$known | is.null(sampling$ages)
  if (!is.null(sampling$ages)) open <- open | fish[[sampling$class]][every$row] == every$class
  for (name in unsure) {
    own <- fish[[name]][every$row]
    open <- open & (is.na(own) | own == choices[[name]][every$choice])
  }
  every <- every[open, ]
  rows <- fish[every$row, , drop = FALSE]
  rows[unsure] <- choices[every$choice, , drop = FALSE]
  data <- c(rows_of(distinct$data, every$row), model$designs_of(rows))
  if (!is.null(sampling$ages)) {
    data$whole <- sampling$ages[every$class]
    data$t <- ifelse(every$known, data$t, data$whole + data$fraction)
  }
  list(row = every$row, data = data, component = numbered(every[c("class", "choice")]))
}

# The known groups are taken as given, so the chance of being in each is no part of the likelihood.
of_known_groups <- function(distinct, unsure, stratum) {
  if (!length(unsure)) return(0)
  known <- complete.cases(distinct$fish[unsure])
  group <- numbered(c(distinct$fish[unsure], list(stratum)))[known]
  counts <- distinct$counts[known]
  sum(counts * log(ave(counts, group, FUN = sum) / ave(counts, stratum[known], FUN = sum)))
}

sampled_likelihood <- function(model) {
  sampling <- model$sampling
  distinct <- distinct_fish(model)
  may_be <- alternatives_of(model, distinct)
  data <- may_be$data
  stratum <- numbered(c(distinct$fish[sampling$strata], distinct$data[c("least", "most")]))
  mixture <- mixture_likelihood(stratum, distinct$counts)
  given <- of_known_groups(distinct, names(sampling$unassigned), stratum)
  site <- numbered(data[setdiff(names(data), c("y", "in_class"))])
  kept <- retention(sampling$gear, data$y)
  kernels <- distinct$fish[sampling$kernels]
  some <- function(scatter, rows) lapply(scatter, function(each) if (length(each) > 1) each[rows] else each)

  function(coefficients) {
    at <- with_parameters(model, data, coefficients)
    scatter <- scatter_at(model, at, aged = TRUE)
    density <- exp(log_density(model, data$y, scatter)) * kept
    if (any(rows <- data$in_class)) {
      least <- pmax(data$y - sampling$class_width / 2, data$least)[rows]
      most <- pmin(data$y + sampling$class_width / 2, data$most)[rows]
      density[rows] <- chance_caught(model, least, most, some(scatter, rows), 20)
    }
    if (sampling$selective) {
      first <- !duplicated(site)
      caught <- chance_caught(model, data$least[first], data$most[first], some(scatter, first), 1000)
      density <- density / caught[site]
    }
    if (!is.null(sampling$reading)) {
      cv <- if (is.null(sampling$reading$readers)) sampling$reading$cv else at$cv_age
      readings <- distinct$readings[may_be$row, , drop = FALSE]
      density <- density * chance_of_readings(sampling$reading, readings, data$whole, data$t, cv)
    }
    densities <- matrix(0, length(stratum), max(may_be$component))
    # No fish is of an age at which the curve gives no sizes.
    densities[cbind(may_be$row, may_be$component)] <- ifelse(is.na(density), 0, density)
    # Along numeric covariates, each age and group has a share for each kernel.
    if (length(kernels)) densities <- do.call(cbind, lapply(kernels, `*`, densities))
    mixture(densities) - given
  }
}
