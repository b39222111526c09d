# R's answers for the tests. make.py writes the data and calls this with a folder and a file.
suppressMessages({library(survival); library(quantreg); library(splines)})
args <- commandArgs(TRUE)
frame <- function(name) read.csv(file.path(args[1], paste0(name, ".csv")))
heart <- frame("heart"); lung <- frame("lung"); mroz <- frame("mroz")
out <- list(versions = lapply(c(quantreg = "quantreg", rms = "rms", survival = "survival", AER = "AER"),
                              function(name) packageDescription(name)$Version))

out$rq <- lapply(c(0.2, 0.5, 0.9), function(tau)
  list(tau = tau, coef = unname(coef(rq(y ~ age + meal.cal, tau, lung, weights = w)))))

# crq can run for ever on tied data, so each fit gets a process of its own and ten seconds.
powell <- function(part) {
  job <- parallel::mcparallel(unname(coef(suppressWarnings(crq(
    Curv(y, 0 * y, ctype = "left") ~ x1 + x2 + x3, taus = part$tau[1], data = part, method = "Powell")))))
  found <- suppressWarnings(parallel::mccollect(job, wait = FALSE, timeout = 10))[[1]]
  if (is.null(found)) tools::pskill(job$pid, tools::SIGKILL)
  if (is.numeric(found)) as.vector(found) else rep(NA, 4)
}
samples <- frame("powell")
out$powell <- unname(lapply(split(samples, samples$sample), powell))

models <- list(heart = "age + I(age^2)", lung = "age + sex + ph.karno", veteran = "karno + age + trt",
               small = "x1 + x2", large = "x1 + x2")
taus <- c(0.2, 0.3, 0.4, 0.5, 0.6)
grid <- seq(0.0025, 0.9, by = 0.0025)
out$crq <- Map(function(name, terms) {
  formula <- as.formula(paste("Surv(y, d) ~", terms))
  walk <- function(method, ...) unname(t(coef(crq(formula, data = frame(name), method = method, ...), taus)))
  list(terms = terms, taus = taus, portnoy = walk("Portnoy"), peng_huang = walk("PengHuang"),
       portnoy_same_grid = walk("Portnoy", grid = grid), peng_huang_same_grid = walk("PengHuang", grid = grid))
}, names(models), models)

models <- list(heart = "age + I(age^2)", larynx = "log(age)", lung = "age + sex", large = "x1 + x2")
out$bj <- Map(function(name, terms) {
  data <- frame(name)
  data$X <- model.matrix(as.formula(paste("~", terms)), data)[, -1]
  fit <- rms::bj(Surv(y, d) ~ X, data, link = "identity", control = list(iter.max = 200, eps = 1e-7))
  list(terms = terms, coef = unname(coef(fit)))
}, names(models), models)

tight <- survreg.control(rel.tolerance = 1e-13, maxiter = 200)
record <- function(fit) list(coef = unname(coef(fit)), scale = fit$scale, llf = fit$loglik[2],
                             se = unname(sqrt(diag(vcov(fit)))), aic = AIC(fit))
sampling_weights <- function(fit) {
  fit$var <- crossprod(lung$w * residuals(fit, "dfbeta"))
  fit
}
hours <- hours ~ nwincome + education + experience + I(experience^2) + age + youngkids + oldkids
for (dist in c("gaussian", "logistic", "extreme")) {
  out$tobit[[dist]] <- lapply(list(
    right = survreg(Surv(y, d) ~ age + sex, lung, dist = dist, control = tight),
    left = survreg(Surv(y, d, type = "left") ~ age + sex, lung, dist = dist, control = tight),
    cluster = survreg(Surv(y, d) ~ age + sex + cluster(inst), lung, dist = dist, control = tight),
    weights = sampling_weights(survreg(Surv(y, d) ~ age + sex, lung, w, dist = dist, control = tight)),
    mroz = AER::tobit(hours, data = mroz, dist = dist, control = tight),
    both = AER::tobit(hours, right = 2000, data = mroz, dist = dist, control = tight)
  ), record)
}

new <- data.frame(age = c(5, 20, 41.5, 60, 80))
out$splines <- lapply(c(ns = "ns(age, df = 3)", knots = "ns(age, knots = c(30, 45))",
                        poly = "poly(age, 3)"), function(terms)
  list(terms = terms, at = new$age, fit = unname(predict(lm(as.formula(paste("y ~", terms)), heart), new))))

# Shifting the censorings up a little puts tied deaths out of their risk set.
cox <- coxph(Surv(time + 0.01 * (1 - d), 1 - d) ~ age + sex, lung, ties = "breslow", robust = TRUE)
out$censoring_score <- as.numeric(cox$rscore)

jsonlite::write_json(out, args[2], digits = 12, auto_unbox = TRUE, pretty = TRUE, na = "null")
