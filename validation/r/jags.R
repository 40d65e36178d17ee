jags_model <- "model {
  for (i in 1:rows) {
    size[i] ~ dnorm(own[fish[i]] * (1 - exp(-exp(log_K[fish[i]]) * (age[i] - t0))), pow(sigma, -2))
  }
  for (j in 1:count) {
    log_Linf[j] ~ dnorm(log(Linf), pow(sd_Linf, -2))
    log_K[j] ~ dnorm(log(K) + corr * sd_K / sd_Linf * (log_Linf[j] - log(Linf)),
                     pow(sd_K, -2) / (1 - corr^2))
    own[j] <- exp(log_Linf[j])
  }
  Linf ~ dnorm(550, pow(60, -2)) T(0, )
  K ~ dlnorm(-1.2, pow(0.7, -2))
  t0 ~ dnorm(0, 1)
  sd_Linf ~ dnorm(0, pow(0.3, -2)) T(0, )
  sd_K ~ dnorm(0, pow(0.3, -2)) T(0, )
  corr ~ dunif(-1, 1)
  sigma ~ dunif(0, 50)
}"

jags_answer <- function(fish, age, size, levels) {
  names <- c("Linf", "K", "t0", "sd_Linf", "sd_K", "corr", "sigma")
  data <- list(fish = fish, age = age, size = size, rows = length(size), count = max(fish))
  start <- list(Linf = max(size), K = 0.3, t0 = -0.5, sd_Linf = 0.1, sd_K = 0.1, corr = 0, sigma = 20,
                .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
  model <- rjags::jags.model(textConnection(jags_model), data, start, n.adapt = 5000, quiet = TRUE)
  chain <- rjags::coda.samples(model, c(names, "own"), 200000, thin = 10, progress.bar = "none")[[1]]
  own <- chain[, paste0("own[", seq_len(max(fish)), "]")]
  list(
    quantiles = as.vector(apply(chain[, names], 2, quantile, levels)),
    sd = unname(apply(chain[, names], 2, sd)),
    ess = unname(coda::effectiveSize(chain[, names])),
    own_median = unname(apply(own, 2, median)),
    own_sd = unname(apply(own, 2, sd))
  )
}
