# Fit each line of a file as the right side of lm, and write the first rows' fitted values.
library(splines)
paths <- commandArgs(trailingOnly = TRUE)
frame <- read.csv(paths[1], na.strings = "")
v <- frame$v
frame$v <- NULL
fitted_values <- function(terms) {
  columns <- if (grepl("(^|[ (])[.]($|[ )^])", terms)) c("y", "x", "z", "g") else names(frame)
  fit <- lm(as.formula(paste("y ~", terms)), frame[columns])
  paste(c(nobs(fit), fit$rank, sprintf("%.7g", head(fitted(fit), 4)), sprintf("%.9g", deviance(fit))),
        collapse = "\t")
}
for (terms in readLines(paths[2])) {
  cat(terms, "\t", tryCatch(suppressWarnings(fitted_values(terms)), error = function(e) "error"), "\n", sep = "")
}
