# survfit's answers for tests/results/test_curves.py: Rscript tests/reference/curves.R
library(survival)
read <- function(name) read.csv(file.path("data", paste0(name, ".csv")))
lung <- read("lung")
channing <- subset(read("channing"), age > ageentry)
bcdeter <- read("bcdeter")
pbc <- read.csv("tests/studies/pbc.csv")
at <- function(fit, times) {
  s <- summary(fit, times = times)
  list(estimate = s$surv, std_err = s$std.err, ci_lower = s$lower, ci_upper = s$upper)
}
plain <- survfit(Surv(time, status) ~ sex, lung)
causes <- summary(survfit(Surv(time, factor(status)) ~ 1, pbc), times = c(1000, 3000))
found <- list(
  plain = at(plain, c(100, 365, 700)),
  quantiles = lapply(quantile(plain), as.vector),
  means = unname(summary(plain, rmean = 700)$table[, c("rmean", "se(rmean)")]),
  weighted = at(survfit(Surv(time, status) ~ sex, lung, weights = age / 7, robust = TRUE), c(100, 365, 700)),
  entry = at(survfit(Surv(ageentry, age, death) ~ 1, channing), c(900, 1000, 1100)),
  intervals = at(survfit(Surv(ifelse(lower > 0, lower, NA), upper, type = "interval2") ~ treat, bcdeter), c(10, 21, 29)),
  causes = list(estimate = as.vector(causes$pstate[, -1]), std_err = as.vector(causes$std.err[, -1]))
)
jsonlite::write_json(found, "tests/reference/curves.json", digits = 10, na = "null")
