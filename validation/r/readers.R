# FSA's precision and bias. `readings` has a column for each reader, the reference first.
readers_answer <- function(readings) {
  readings <- as.data.frame(lapply(readings, function(ages) replace(ages, is.nan(ages), NA)))
  first <- names(readings)[1]
  precision <- function(readers) FSA::agePrecision(reformulate(readers), data = readings)
  figures <- function(found) with(found, c(validn, PercAgree, ACV, APE))
  answer <- lapply(setNames(nm = names(readings)[-1]), function(other) {
    pair <- precision(c(first, other))
    # Given fish that the other reader skipped, ageBias counts them in n, and its intervals shrink.
    bias <- FSA::ageBias(reformulate(first, other), data = na.omit(readings[c(first, other)]))
    capture.output(tests <- summary(bias, what = "symmetry"))
    rownames(tests) <- tests$symTest
    near <- as.numeric(names(pair$absdiff)) <= 1
    spanned <- bias$bias[bias$bias$canCI, ]
    list(
      precision = figures(pair),
      within_one = 100 * sum(pair$absdiff[near]) / sum(pair$absdiff),
      mean_difference = weighted.mean(bias$bias.diff$mean, bias$bias.diff$n),
      symmetry = c(unlist(tests["EvansHoenig", c("chi.sq", "df", "p")]), tests["Bowker", "p"]),
      means = bias$bias$mean,
      interval_ages = spanned[[first]],
      intervals = c(spanned$LCI, spanned$UCI)
    )
  })
  c(answer, list(together = figures(precision(names(readings)))))
}
