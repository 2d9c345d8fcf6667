# The planning loop of an R user: draw a trial, fit it by survreg as if the members were independent.
# usage: Rscript survreg_loop.R PAIRS REPLICATES   ->   seconds, without R's start
library(survival)
args <- as.integer(commandArgs(TRUE)); n <- args[1]; replicates <- args[2]
arm <- rep(0:1, length.out = 2 * n); theta <- 2
one <- function() {
  hazard <- log1p(theta * rexp(2 * n) / rep(rgamma(n, 1 / theta, scale = theta), 2)) / theta
  life <- 1000 * hazard^(1 / 1.5) / exp(0.25 * arm)
  fit <- survreg(Surv(pmin(life, 1000), life < 1000) ~ arm)
  c(coef(fit)[2], sqrt(vcov(fit)[2, 2]))
}
set.seed(1); invisible(replicate(20, one()))
cat(system.time(replicate(replicates, one()))[["elapsed"]], "\n")
