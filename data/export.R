# Writes the bundled data sets. Run from the repository root: Rscript data/export.R
# Needs Debian's r-cran-survival, r-cran-kmsurv and r-cran-aer.
data("larynx", "bcdeter", "channing", package = "KMsurv")
data("PSID1976", package = "AER")
sets <- list(stanford_heart = survival::stanford2, lung = survival::lung,
             veteran = survival::veteran, larynx = larynx, mroz = PSID1976,
             bcdeter = bcdeter, channing = channing,
             colon = subset(survival::colon, etype == 2, -c(study, etype)))
for (name in names(sets)) {
  write.csv(sets[[name]], file.path("data", paste0(name, ".csv")),
            row.names = FALSE, quote = FALSE, na = "")
}
