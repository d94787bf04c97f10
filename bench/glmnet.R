# Times glmnet on a flat file: glmnet.R DATA FAMILY DENSE TYPE TOLERANCE LAMBDAS SOLUTIONS
suppressMessages(library(glmnet))
given <- commandArgs(trailingOnly = TRUE)
file <- file(given[1], "rb")
counts <- function(n) readBin(file, "integer", n, size = 8)
shape <- counts(3)
offsets <- counts(shape[2] + 1)
y <- readBin(file, "double", shape[1])
values <- readBin(file, "double", shape[3])
x <- new("dgCMatrix", i = readBin(file, "integer", shape[3]), p = offsets, x = values, Dim = shape[1:2])
close(file)
if (given[3] == "True") x <- as.matrix(x)
lambda <- scan(given[6], quiet = TRUE)

glmnet.control(fdev = 0, devmax = 1) # fit every value
seconds <- system.time(fit <- glmnet(
  x, y,
  family = given[2], lambda = lambda, standardize = FALSE, thresh = as.numeric(given[5]),
  maxit = 1e8, type.gaussian = given[4]
))[["elapsed"]]
writeBin(as.vector(as.matrix(rbind(fit$beta, fit$a0))), given[7])
cat(seconds)
