# What a user of R does for Student's or gamma errors with a constant CV: optim and its Hessian,
# from a curve by self-start.
optim_fit <- function(age, length, distribution) {
  guess <- getInitial(length ~ SSasympOff(age, size, log_rate, origin), data.frame(age, length))
  curve <- function(p) p[1] * (1 - exp(-p[2] * (age - p[3])))
  start <- c(guess[[1]], exp(guess[[2]]), guess[[3]])
  start <- c(start, log(sd(length / curve(start))), if (distribution == "student") log(5))
  fall <- function(p) {
    size <- curve(p)
    if (any(size <= 0)) return(Inf)
    cv <- exp(p[4])
    -sum(switch(distribution,
      student = dt((length - size) / (cv * size), exp(p[5]), log = TRUE) - log(cv * size),
      gamma = dgamma(length, 1 / cv^2, scale = size * cv^2, log = TRUE)
    ))
  }
  scale <- c(start[1:2] / 10, rep(1, length(start) - 2)) / sqrt(length(age))
  found <- optim(0 * start, function(x) fall(start + scale * x), method = "BFGS", hessian = TRUE,
                 control = list(reltol = 1e-14, maxit = 500, ndeps = rep(0.01, length(start))))
  list(
    params = (start + scale * found$par)[1:3], loglik = -found$value,
    errors = (scale * sqrt(diag(solve(found$hessian))))[1:3]
  )
}
