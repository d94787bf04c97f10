# Times quantreg on a flat file: quantreg.R DATA METHOD QUANTILE L1 TOLERANCE SOLUTION
suppressMessages(library(quantreg))
given <- commandArgs(trailingOnly = TRUE)
source(file.path(dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))), "flat_file.R"))
data <- read_flat_file(given[1])
x <- cbind(1, data$x)
y <- data$y
tau <- as.numeric(given[3])
# It refuses a tolerance above the quantile, and pfn also takes it as the least width of its band.
eps <- min(as.numeric(given[5]), tau / 2, (1 - tau) / 2, if (given[2] == "pfn") 1e-3)
if (given[2] == "sfn") {
  x <- as(x, "RsparseMatrix")
  x <- new("matrix.csr", ra = x@x, ja = x@j + 1L, ia = x@p + 1L, dimension = x@Dim)
} else {
  x <- as.matrix(x)
}

set.seed(1)
room <- 1e7 # its default work space is too small for a factor with fill
seconds <- system.time(fit <- switch(given[2],
  br = rq.fit.br(x, y, tau),
  fn = rq.fit.fnb(x, y, tau, eps = eps),
  pfn = rq.fit.pfn(x, y, tau, eps = eps),
  pfnb = rq.fit.pfnb(x, y, tau, eps = eps),
  sfn = rq.fit.sfn(x, y, tau, control = list(small = eps, nsubmax = room, tmpmax = room, nnzlmax = room)),
  lasso = rq.fit.lasso(x, y, tau, lambda = 2 * as.numeric(given[4]), eps = eps) # it halves lambda
))[["elapsed"]]
found <- as.vector(fit$coefficients)
writeBin(c(found[-1], found[1]), given[6])
cat(seconds)
