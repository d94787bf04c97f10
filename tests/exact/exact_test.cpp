#include <numeric>
#include <utility>
#include <vector>

#include "linear/exact/dense_gram.hpp"
#include "linear/exact/exact_block.hpp"
#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

Matrix dense(const CscMatrix& csc) {
  Matrix matrix = Matrix::Zero(csc.rows, csc.columns());
  for (Index j = 0; j < csc.columns(); ++j) {
    for (Index k = csc.offsets[j]; k < csc.offsets[j + 1]; ++k)
      matrix(csc.indices[k], j) += csc.values[k];
  }
  return matrix;
}

std::vector<Id> first_columns(Index count) {
  std::vector<Id> columns(count);
  std::iota(columns.begin(), columns.end(), 0);
  return columns;
}

TEST_CASE("both Gram matrices and the cross product match dense ones") {
  for (const Index dense_columns : {0, 7, 29, 45}) {
    Matrix x = random_matrix(5000, 45, 0.1, 1);
    x.leftCols(dense_columns) = random_matrix(5000, dense_columns, 0.8, 2);
    const Vector h = random_matrix(5000, 1, 0.9, 3).cwiseAbs();
    const Matrix full = x.transpose() * h.asDiagonal() * x;
    const Matrix upper = full.triangularView<Eigen::Upper>();
    for (int trial = 0; trial < 12; ++trial) {
      const Stored stored(x, kStorages[trial % 4]);
      const Design design(stored.view(), false,
                          Team(1 + trial / 4, static_cast<Vectors>(trial % 3)));
      CHECK((dense(dense_gram(design, first_columns(45), span_of(h), true)) - upper).norm() <
            1e-6 * upper.norm());
      CHECK((dense(dense_gram(design, first_columns(45), span_of(h))) - upper).norm() < 1e-9);
      CHECK((dense(SparseGram(design, first_columns(45)).upper(span_of(h))) - upper).norm() < 1e-9);
      const CscMatrix cross =
          SparseGram(design, first_columns(10)).cross(std::vector<Id>{43, 44}, span_of(h));
      CHECK((dense(cross) - full.topRightCorner(10, 2)).norm() < 1e-9);
    }
  }
}

TEST_CASE("a large Gram matrix is single precision only where its factor shows that to be safe") {
  const Index rows = 5000;
  const Index size = 300;
  for (const double distance : {1.0, 1e-4}) {
    Matrix x = random_matrix(rows, size, 1, 7);
    x.col(9) = x.col(3) + distance * x.col(9);
    const Stored stored(x, Storage::dense_rows);
    const Design design(stored.view(), false, Team(2));
    const Context context(Options{});
    const std::vector<double> curvature(rows, 1);
    ExactBlock block(design, first_columns(size), context, true);
    block.set_curvature(curvature);
    block.factorise({1e-3, size});
    const Vector z = random_matrix(size, 1, 1, 8);
    Vector solved = x.transpose() * (x * z) + 1e-3 * z;
    block.solve({solved.data(), static_cast<std::size_t>(size)});
    CHECK((solved - z).norm() < 1e-5 * z.norm());
    CHECK((block.least_eigenvalue() == 0) == (distance == 1));  // a rounded one proves nothing
    CHECK(context.counters.analyses == 1);
  }
}

TEST_CASE("the bound on the least scaled eigenvalue holds, and is 0 for collinear columns") {
  for (const double distance : {1.0, 1e-2, 1e-4, 1e-7, 0.0}) {
    Matrix x = random_matrix(200, 30, 0.5, 6);
    x.col(7) = 1e5 * (x.col(3) - x.col(20) + distance * x.col(7));
    const Design design(sparse(x), false, Team(1));
    const Context context(Options{});
    ExactBlock block(design, first_columns(30), context);
    block.set_curvature(std::vector<double>(200, 1));
    block.factorise({0, 30});
    x.colwise().normalize();
    const double least = distance > 1e-5 ? eigenvalues(x.transpose() * x)[0] : 0;
    CHECK(block.least_eigenvalue() <= least);
    CHECK(block.least_eigenvalue() >= least / 20);
  }
}

TEST_CASE("the factor solves simplicial, supernodal and dense systems, and is analysed once") {
  for (const auto& [size, density] :
       {std::pair{5, 0.5}, {200, 0.1}, {1100, 0.001}, {1100, 0.004}, {720, 0.3}, {733, 0.5}}) {
    const Matrix x = random_matrix(900, size, density, 4);
    const Design design(sparse(x), false, Team(2));
    const Context context(Options{});
    ExactBlock block(design, first_columns(size), context);
    for (const double curvature : {1.0, 3.0}) {
      block.set_curvature(std::vector<double>(900, curvature));
      block.factorise({0.5, size});
      const Vector b = random_matrix(size, 1, 1, 5);
      Vector z = b;
      block.solve({z.data(), static_cast<std::size_t>(size)});
      CHECK((curvature * (x.transpose() * (x * z)) + 0.5 * z - b).norm() < 1e-11 * b.norm());
    }
    CHECK(context.counters.analyses == 1);
  }
}

}  // namespace
}  // namespace aarbcd::test
