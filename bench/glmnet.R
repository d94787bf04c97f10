# Times glmnet on a flat file: glmnet.R DATA FAMILY DENSE TYPE TOLERANCE LAMBDAS SOLUTIONS
suppressMessages(library(glmnet))
given <- commandArgs(trailingOnly = TRUE)
source(file.path(dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))), "flat_file.R"))
data <- read_flat_file(given[1])
x <- data$x
y <- data$y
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
