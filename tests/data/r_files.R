# Writes the invented tables that tests/io/test_files_stored.py reads.
fish <- data.frame(
  id = 1:4, age = c(1L, NA, 3L, -9L), tl = c(76.5, 121.25, NA, 200),
  sex = factor(c("M", "F", NA, "M"), levels = c("M", "F")),
  site = c("K\u00f6ln", "", NA, "Lake"),
  date = as.Date(c("2020-01-25", NA, "2020-11-05", "1969-12-31")),
  seen = as.POSIXct(c("2020-07-01 00:30", "2020-01-01 12:00", NA, NA), tz = "Europe/Oslo"),
  out = as.difftime(c(1, 2.5, NA, 4), units = "weeks"),
  ScaleAge = factor(c("10", "2", "3", "2"))
)
saveRDS(fish, "fish.rds")
saveRDS(1:1e10, "endless.rds")
model <- lm(tl ~ id, fish)
square <- function(x) x^2
hauls <- data.frame(haul = 1:2, depth = c(30, 45))
lfq <- list(
  midLengths = c(10.5, 11.5, 12.5), dates = as.Date(c("2020-01-15", "2020-02-15")),
  catch = matrix(1:6, 3)
)
save(square, model, hauls, fish, lfq, file = "survey.rda", version = 2, compress = "xz")
crossed <- table(c(10, 20, 20), c(1, 1, 2))
timed <- data.frame(id = 1:2)
timed$seen <- strptime(c("2020-07-01 00:30", NA), "%Y-%m-%d %H:%M", tz = "UTC")
save(crossed, timed, file = "more.rda")
days <- c("2020-01-01", "2020-07-01")
unnamed <- function(times, zone) structure(as.POSIXct(times, tz = zone), tzone = "")
saveRDS(data.frame(
  oslo = unnamed(days, "Europe/Oslo"), london = unnamed(days, "Europe/London"),
  auckland = unnamed(days, "Pacific/Auckland"), hawaii = unnamed(days, "Pacific/Honolulu"),
  bare = as.POSIXct(days, tz = "AEST"), posix = as.POSIXct(days, tz = "AEST-10"),
  clock = unnamed(paste(days, c("00:10", "07:20")), "Europe/Oslo"), sex = factor(c("F", "f "))
), "zones.rds")
