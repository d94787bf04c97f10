# Reads the file that datasets/problem.py describes.
read_flat_file <- function(path) {
  file <- file(path, "rb")
  on.exit(close(file))
  counts <- function(n) readBin(file, "integer", n, size = 8)
  shape <- counts(3)
  offsets <- counts(shape[2] + 1)
  y <- readBin(file, "double", shape[1])
  values <- readBin(file, "double", shape[3])
  rows <- readBin(file, "integer", shape[3])
  list(x = Matrix::sparseMatrix(rows, p = offsets, x = values, dims = shape[1:2], index1 = FALSE), y = y)
}
