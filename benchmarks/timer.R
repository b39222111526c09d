# Times one R expression for r.py. Arguments: the data's file, its columns, the expression.
suppressMessages({library(survival); library(quantreg); library(rms)})
args <- commandArgs(TRUE)
columns <- strsplit(args[2], ",")[[1]]
values <- readBin(args[1], "double", file.size(args[1]) / 8)
whole <- as.data.frame(matrix(values, ncol = length(columns), byrow = TRUE, dimnames = list(NULL, columns)))
rm(values)
work <- function(data) {
  sink(nullfile()); on.exit(sink())
  suppressWarnings(eval(str2lang(args[3])))
}
if (nrow(whole) > 1000) invisible(work(whole[1:1000, ]))
times <- c()
while (length(times) < 5 && sum(times) < 3) times <- c(times, system.time(answer <- work(whole))[3])
cat(format(c(min(times), answer), digits = 12))
