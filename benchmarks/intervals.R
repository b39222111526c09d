# The processor time of survreg on the intervals in a file, for intervals.py.
library(survival)
rows <- read.csv(commandArgs(TRUE)[1])
rows$lower[rows$lower == 0] <- NA
rows$upper[is.infinite(rows$upper)] <- NA
for (dist in c("lognormal", "loglogistic", "weibull")) {
  spent <- system.time(survreg(Surv(lower, upper, type = "interval2") ~ x + g, rows, dist = dist))
  cat(spent[["user.self"]] + spent[["sys.self"]], "\n")
}
