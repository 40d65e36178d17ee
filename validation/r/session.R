version_of <- function(package) {
  if (package == "R") return(as.character(getRversion()))
  found <- suppressMessages(requireNamespace(package, quietly = TRUE))
  if (found) as.character(packageVersion(package)) else ""
}

# Errors come back as values, so that Python decides what to print.
quietly <- function(name, arguments) {
  tryCatch(
    list(value = suppressMessages(suppressWarnings(do.call(name, arguments)))),
    error = function(e) list(error = conditionMessage(e))
  )
}

# Runs a script from a report, and returns what it calls `name`.
script_answer <- function(script, name) {
  space <- new.env()
  capture.output(eval(parse(text = script), space))
  list(values = unname(unlist(get(name, space))))
}
