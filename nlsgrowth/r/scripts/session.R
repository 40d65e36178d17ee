version_of <- function(package) {
  if (package == "R") return(as.character(getRversion()))
  found <- suppressMessages(requireNamespace(package, quietly = TRUE))
  if (found) as.character(utils::packageVersion(package)) else ""
}

# Errors come back as values, so that Python decides what to print.
quietly <- function(name, arguments) {
  # Compiling a curve's derivatives takes longer than the whole fit.
  level <- compiler::enableJIT(0)
  on.exit(compiler::enableJIT(level))
  tryCatch(
    list(value = suppressMessages(suppressWarnings(do.call(name, arguments)))),
    error = function(e) list(error = conditionMessage(e))
  )
}

# In a forked process where there is one, because a time limit does not interrupt compiled code.
within_seconds <- function(seconds, work) {
  if (.Platform$OS.type != "unix") return(work)
  job <- parallel::mcparallel(work, silent = TRUE)
  deadline <- Sys.time() + seconds
  answer <- NULL
  while (is.null(answer) && Sys.time() < deadline) {
    answer <- parallel::mccollect(job, wait = FALSE, timeout = 1)
  }
  if (is.null(answer)) {
    tools::pskill(job$pid, tools::SIGKILL)
    parallel::mccollect(job)
    stop("out of time")
  }
  if (is.null(answer[[1]])) stop("the process died")
  if (inherits(answer[[1]], "try-error")) stop(attr(answer[[1]], "condition"))
  answer[[1]]
}
