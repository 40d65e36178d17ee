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
