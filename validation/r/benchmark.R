# What a careful user of R does: a self-start where there is one, the fit, and its standard errors.
bench <- new.env()

bench_start <- function(fish) {
  guess <- getInitial(tl ~ SSasympOff(age, size, log_rate, origin), fish)
  list(Linf = guess[[1]], K = exp(guess[[2]]), t0 = guess[[3]])
}

bench_models <- list(
  plain = function(fish) nls(tl ~ Linf * (1 - exp(-K * (age - t0))), fish, bench_start(fish)),
  through_zero = function(fish) {
    guess <- getInitial(tl ~ SSasympOrig(age, size, log_rate), fish)
    nls(tl ~ Linf * (1 - exp(-K * age)), fish, list(Linf = guess[[1]], K = exp(guess[[2]])))
  },
  groups = function(fish) {
    fish$group <- factor(fish$group)
    nls(tl ~ Linf[group] * (1 - exp(-K[group] * (age - t0[group]))), fish,
        lapply(bench_start(fish), rep, nlevels(fish$group)))
  },
  sexes = function(fish) {
    fish$male <- as.numeric(fish$sex == "M")
    guess <- bench_start(fish)
    nls(tl ~ (Linf + dLinf * male) * (1 - exp(-(K + dK * male) * (age - t0 - dt0 * male))), fish,
        list(Linf = guess$Linf, dLinf = 0, K = guess$K, dK = 0, t0 = guess$t0, dt0 = 0))
  },
  power = function(fish) {
    nlme::gnls(tl ~ Linf * (1 - exp(-K * (age - t0))), fish, start = bench_start(fish),
               weights = nlme::varPower())
  },
  gompertz = function(fish) {
    guess <- getInitial(tl ~ SSgompertz(age, size, b2, b3), fish)
    K <- -log(guess[[3]])
    nls(tl ~ Linf * exp(-exp(-K * (age - t0))), fish,
        list(Linf = guess[[1]], K = K, t0 = log(guess[[2]]) / K),
        nls.control(maxiter = 500))  # with the usual 50, confint fails on Croaker2
  },
  # These two have no self-start, so R is given the sizes at the ends and a good guess.
  schnute = function(fish) {
    ends <- list(t1 = min(fish$age), t2 = max(fish$age))
    curve <- bquote(tl ~ (L1^b + (L2^b - L1^b) * (1 - exp(-a * (age - .(t1)))) /
                            (1 - exp(-a * (.(t2) - .(t1)))))^(1 / b), ends)
    sizes <- lapply(ends, function(end) mean(fish$tl[fish$age == end]))
    nls(eval(curve), fish, list(L1 = sizes$t1, L2 = sizes$t2, a = 0.3, b = 1))
  },
  somers = function(fish) {
    nls(tl ~ Linf * (1 - exp(-K * (age - t0 + C / (2 * pi) *
                                     (sin(2 * pi * (age - ts)) - sin(2 * pi * (t0 - ts)))))),
        fish, list(Linf = 70, K = 0.3, t0 = -1.9, C = 1, ts = 0.1))
  }
)

bench_estimates <- function(fish) coef(summary(bench$model(fish)))[, 1]

bench_tasks <- list(
  fit = function() bench_estimates(bench$fish),
  profile = function() c(t(confint(bench$fit))),
  bootstrap = function() c(t(nlstools::nlsBoot(bench$fit, 999)$bootCI[, 2:3])),
  many = function() {
    each <- function(fish) tryCatch(bench_estimates(fish), error = function(e) NA)
    found <- lapply(split(bench$fish, bench$fish$group), each)
    c(sapply(found, rep_len, max(lengths(found))))
  }
)

bench_load <- function(fish, model, fitted) {
  bench$fish <- as.data.frame(fish)
  bench$model <- bench_models[[model]]
  if (fitted) {
    # confint and nlsBoot look for the formula, the data and the start in the call.
    assign("bench_fish", bench$fish, globalenv())
    bench$fit <- bench$model(bench$fish)
    bench$fit$call$formula <- formula(bench$fit)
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
