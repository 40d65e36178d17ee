# FSA writes stats::SSasymp in its formulas, which getInitial cannot look up before R 4.3.
if (getRversion() < "4.3") local({
  original <- getS3method("getInitial", "formula")
  registerS3method("getInitial", "formula", function(object, data, ...) {
    if (is.call(object[[3]][[1]])) object[[3]][[1]] <- object[[3]][[1]][[3]]
    original(object, data, ...)
  }, envir = asNamespace("stats"))
})

# FSA's own function from FSA's own starts. `parameters` are FSA's names in our order.
fsa_answer <- function(data, type, param, parameters, constants, guesses, grouped, logarithmic, rows) {
  data <- as.data.frame(data, stringsAsFactors = TRUE)
  # FSA's starts for Richards' curve work only with this package attached.
  if (type == "Richards") library(FlexParamCurve)
  growth <- FSA::makeGrowthFun(type = type, param = param, simple = TRUE)
  start <- FSA::findGrowthStarts(y ~ t, data = data, type = type, param = param,
                                 constvals = unlist(constants), fixed = unlist(guesses))
  start <- as.list(start)[parameters]
  arguments <- lapply(setNames(nm = parameters), as.name)
  for (name in grouped) {
    arguments[[name]] <- call("[", as.name(name), quote(group))
    start[[name]] <- rep(start[[name]], nlevels(data$group))
  }
  right <- as.call(c(quote(growth), quote(t), arguments, constants))
  formula <- if (logarithmic) call("~", quote(log(y)), call("log", right)) else call("~", quote(y), right)
  fit <- tight_nls(as.formula(formula), data, start)
  predictions <- predict(fit)[rows]
  c(basic_answer(fit), list(predictions = if (logarithmic) exp(predictions) else predictions))
}

meta_m_answer <- function(Linf, K, tmax, L) {
  methods <- c(then_max_age = "HoenigNLS", then = "PaulyLNoT", jensen = "JensenK1", gislason = "Gislason")
  lapply(methods, function(method) FSA::metaM(method, tmax = tmax, K = K, Linf = Linf, L = L)$M)
}

key_answer <- function(length, age, width) {
  fish <- data.frame(length = length, age = age, class = floor(length / width) * width)
  aged <- fish[!is.na(fish$age), ]
  counts <- table(aged$class, aged$age)
  key <- prop.table(counts, 1)
  measured <- table(fish$class)
  shares <- FSA::alkAgeDist(key, rowSums(counts), measured)
  means <- suppressMessages(FSA::alkMeanVar(key, length ~ class + age, aged, measured))
  list(share = shares$prop, se = shares$se, mean_length = means$mean)
}

age_catch_curve_answer <- function(age, first, last, method) {
  catch <- as.data.frame(table(age = age), stringsAsFactors = FALSE)
  ages <- as.numeric(catch$age)
  used <- ages[ages >= first & ages <= last]
  if (method == "chapman_robson") {
    Z <- FSA::chapmanRobson(ages, catch$Freq, ages2use = used)$est["Z", ]
    return(list(Z = Z[[1]], se = Z[[2]]))
  }
  fit <- suppressWarnings(
    FSA::catchCurve(ages, catch$Freq, ages2use = used, weighted = method != "regression"))
  Z <- summary(fit)["Z", ]
  list(Z = Z[[1]], se = Z[[2]], limits = pmax(as.vector(confint(fit)["Z", ]), 0))
}
