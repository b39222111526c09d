# Writes the studies' files. Run from the repository root: Rscript tests/studies/export.R
# Needs Debian's r-cran-survival, r-cran-mass, r-cran-kmsurv and r-cran-aer.
library(survival)
data(Melanoma, package = "MASS")
data(list = c("bmt", "burn", "std"), package = "KMsurv")
data(list = c("Affairs", "GSOEP9402"), package = "AER")
keep <- function(frame, names) frame[strsplit(names, " ")[[1]]]
breast <- "age meno size grade nodes pgr er hormon"
sets <- list(
  pbc = keep(pbc, "time status trt age sex edema bili albumin protime stage"),
  myeloid = keep(myeloid, "futime death trt sex"),
  gbsg = keep(gbsg, paste("rfstime status", breast)),
  rotterdam = keep(rotterdam, paste("dtime death year chemo", breast)),
  nwtco = keep(nwtco, "edrel rel histol stage age study"),
  rats = rats,
  kidney = keep(kidney, "id time status age sex disease"),
  melanoma = keep(Melanoma, "time status sex age year thickness ulcer"),
  bmt = keep(bmt, "t2 d3 group z1 z2 z3 z8 z9"),
  burn = keep(burn, "T3 D3 Z1 Z2 Z3 Z4 Z11"),
  std = keep(std, "time rinfct race marital age yschool iinfct npartner condom abdpain"),
  affairs = Affairs,
  gsoep = keep(GSOEP9402, "income meducation memployment marital state size")
)
for (name in names(sets)) {
  write.csv(sets[[name]], file.path("tests/studies", paste0(name, ".csv")),
            row.names = FALSE, quote = FALSE, na = "")
}
