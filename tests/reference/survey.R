# Writes survey.csv and survey.json: Rscript tests/reference/survey.R, from the project's root.
suppressMessages({library(survey); library(survival); library(sandwich)})
set.seed(1)
sizes <- c(2, 3, 4, 2, 5, 3, 2, 4)
psus <- data.frame(stratum = rep(seq_along(sizes), sizes), psu = sequence(sizes))
psus <- transform(psus, shared = rnorm(nrow(psus)), id = seq_len(nrow(psus)), N = 4 + 3 * stratum)
d <- psus[rep(psus$id, each = 12), ]
d <- transform(d, x = round(rnorm(nrow(d)) + shared / 2, 3), year = rep(1:12, nrow(psus)))
d <- transform(d, w = round(runif(nrow(d), 1, 4), 2), adult = runif(nrow(d)) < 0.7 & !(id %in% c(3, 10)))
d$y <- round(pmin(1 + d$x / 2 + d$shared / 2 + rnorm(12)[d$year] / 2 + rnorm(nrow(d)), 2), 3)
d$shared <- NULL
f <- Surv(y, y < 2) ~ x
errors <- function(fit) unname(sqrt(diag(vcov(fit)))[1:2])
by <- function(design) errors(svysurvreg(f, design, dist = "gaussian"))
drawn <- function(...) svydesign(weights = ~w, data = d, nest = TRUE, ...)
whole <- drawn(ids = ~psu, strata = ~stratum)
jackknife <- as.svrepdesign(whole, type = "JKn")
replicated <- withReplicates(jackknife, function(w, data) {
  data$w <- w
  coef(survreg(f, data[w > 0, ], weights = w, dist = "gaussian"))
})
plain <- survreg(f, d, dist = "gaussian")
found <- list(
  whole = by(whole), df = degf(whole), subset = by(subset(whole, adult)),
  fpc = by(drawn(ids = ~psu, strata = ~stratum, fpc = ~N)),
  strata = by(drawn(ids = ~1, strata = ~stratum)), psu = by(drawn(ids = ~id)),
  jackknife = unname(SE(replicated)), scales = jackknife$scale * jackknife$rscales,
  two_way = unname(sqrt(diag(vcovCL(plain, cluster = d[c("id", "year")], multi0 = FALSE)))[1:2])
)
write.csv(d, "tests/reference/survey.csv", row.names = FALSE)
jsonlite::write_json(found, "tests/reference/survey.json", digits = 10)
