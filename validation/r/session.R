# Runs a script from a report, and returns what it calls `name`.
script_answer <- function(script, name) {
  space <- new.env(parent = globalenv())
  capture.output(eval(parse(text = script), space))
  list(values = unname(unlist(get(name, space))))
}
