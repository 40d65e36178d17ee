# What a careful user of R does: a self-start, nls, and its standard errors.
bench <- new.env()

bench_fit <- function(fish) {
  guess <- getInitial(tl ~ SSasympOff(age, size, log_rate, origin), fish)
  start <- list(Linf = guess[[1]], K = exp(guess[[2]]), t0 = guess[[3]])
  fit <- nls(tl ~ Linf * (1 - exp(-K * (age - t0))), fish, start)
  list(fit = fit, table = summary(fit)$coefficients)
}

bench_tasks <- list(
  fit = function() bench_fit(bench$fish)$table[, 1],
  profile = function() c(t(confint(bench$fit))),
  bootstrap = function() c(t(nlstools::nlsBoot(bench$fit, 999)$bootCI[, 2:3])),
  many = function() {
    each <- function(fish) tryCatch(bench_fit(fish)$table[, 1], error = function(e) rep(NA, 3))
    c(sapply(split(bench$fish, bench$fish$group), each))
  },
  groups = function() {
    fish <- transform(bench$fish, group = factor(group))
    guess <- getInitial(tl ~ SSasympOff(age, size, log_rate, origin), fish)
    start <- list(Linf = guess[[1]], K = exp(guess[[2]]), t0 = guess[[3]])
    fit <- nls(tl ~ Linf[group] * (1 - exp(-K[group] * (age - t0[group]))), fish,
               lapply(start, rep, nlevels(fish$group)))
    summary(fit)$coefficients[, 1]
  }
)

bench_load <- function(fish, fitted) {
  bench$fish <- as.data.frame(fish)
  if (fitted) {
    # confint and nlsBoot look for the data and the start in the call.
    assign("bench_fish", bench$fish, globalenv())
    bench$fit <- bench_fit(bench$fish)$fit
    bench$fit$call$start <- as.list(coef(bench$fit))
    bench$fit$data <- bench$fit$call$data <- quote(bench_fish)
  }
  list(rows = nrow(bench$fish))
}

bench_time <- function(task) {
  started <- Sys.time()
  values <- bench_tasks[[task]]()
  list(seconds = as.numeric(Sys.time() - started, units = "secs"), values = as.numeric(values))
}
