as_lfq <- function(lengths, dates, counts, moving_average) {
  lfq <- list(dates = as.Date(dates), midLengths = lengths, catch = matrix(counts, length(lengths)))
  TropFishR::lfqRestructure(structure(lfq, class = "lfq"), MA = moving_average)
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
