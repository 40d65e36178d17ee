as_lfq <- function(lengths, dates, counts, moving_average, square_root = FALSE) {
  lfq <- list(dates = as.Date(dates), midLengths = lengths, catch = matrix(counts, length(lengths)))
  lfq <- structure(lfq, class = "lfq")
  TropFishR::lfqRestructure(lfq, MA = moving_average, addl.sqrt = square_root)
}

# `curves` has a vector for each parameter.
tropfishr_answer <- function(curves, ...) {
  lfq <- as_lfq(...)
  score <- function(...) TropFishR::lfqFitCurves(lfq, par = list(...))$fESP
  list(restructured = c(lfq$rcounts), asp = lfq$ASP, rn = do.call(mapply, c(score, curves)))
}

elefan_ga_answer <- function(lower, upper, seasonal, seed, moving_average, ...) {
  lfq <- as_lfq(..., moving_average = moving_average)
  seconds <- system.time(capture.output(fit <- TropFishR::ELEFAN_GA(
    lfq, seasonalised = seasonal, low_par = lower, up_par = upper, MA = moving_average,
    seed = seed, monitor = FALSE, plot = FALSE, plot.score = FALSE
  )))[["elapsed"]]
  list(seconds = seconds, rn = fit$Rn_max)
}

m_empirical_answer <- function(Linf, K, temperature, lengths) {
  M <- function(method) {
    TropFishR::M_empirical(Linf = Linf, K_l = K, temp = temperature, Bl = lengths, method = method)
  }
  list(then = c(M("Then_growth")), pauly = c(M("Pauly_Linf")), gislason = M("Gislason")$Ml)
}

# `classes` has the first and the last of the line, counted from 1.
catch_curve_answer <- function(lengths, catch, Linf, K, M, classes) {
  given <- list(midLengths = lengths, catch = catch, Linf = Linf, K = K, M = M)
  fit <- TropFishR::catchCurve(given, reg_int = classes, plot = FALSE)
  used <- classes[1]:classes[2]
  list(
    Z = fit$Z, se = fit$se, F = unlist(fit$FM), age = fit$t_midL[used], log_rate = fit$lnC_dt[used]
  )
}
