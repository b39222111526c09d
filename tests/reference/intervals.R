# survreg's answers on intervals. Run from the repository root: Rscript tests/reference/intervals.R
library(survival)
rows <- read.csv("data/bcdeter.csv")
rows$lower[rows$lower == 0] <- NA
rows$w <- 1 + seq_len(nrow(rows)) %% 3
response <- Surv(log(rows$lower), log(rows$upper), type = "interval2")
answers <- NULL
for (dist in c("gaussian", "logistic", "extreme")) {
  control <- survreg.control(rel.tolerance = 1e-13)
  fits <- list(
    plain = survreg(response ~ treat, rows, dist = dist, control = control),
    weighted = survreg(response ~ treat, rows, weights = w, dist = dist, control = control),
    strata = survreg(response ~ treat + strata(treat), rows, dist = dist, control = control))
  for (name in names(fits)) {
    fit <- fits[[name]]
    errors <- sqrt(diag(vcov(fit)))
    answers <- rbind(answers, data.frame(
      dist, name, intercept = coef(fit)[[1]], treat = coef(fit)[[2]], scale = fit$scale[[1]],
      intercept_se = errors[[1]], treat_se = errors[[2]], log_scale_se = errors[[3]],
      llf = fit$loglik[2]))
  }
}
write.csv(answers, "tests/reference/intervals.csv", row.names = FALSE, quote = FALSE)
