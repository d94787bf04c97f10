// The screen, the growing Gram matrix and its factor, against dense algebra.
#include <algorithm>
#include <cmath>
#include <vector>

#include "linear/exact/growing_cholesky.hpp"
#include "solvers/proximal/gram_cache.hpp"
#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

TEST_CASE("a factor that gains and loses rows solves what a dense one does") {
  const Matrix root = random_matrix(120, 90, 1, 1);
  for (const Vectors vectors : {Vectors::baseline, Vectors::wide, Vectors::widest}) {
    Matrix matrix = root.transpose() * root;
    const Team team(2, vectors);
    GrowingCholesky factor(team, MemoryBudget::unlimited());
    const auto rows = [&](Index i, double* out) {
      for (Index j = 0; j <= i; ++j) out[j * GrowingCholesky::kStrip] = matrix(i, j);
    };
    for (const Index size : {5, 24, 61, 90}) {
      REQUIRE(factor.factorise(factor.size(), size, rows));
      for (const Index gone : {size - 1, size / 3}) {
        factor.remove(gone);
        matrix.row(gone).setZero();
        matrix.col(gone).setZero();
        matrix(gone, gone) = 1;
      }
      const Vector rhs = random_matrix(size, 1, 1, 2);
      std::vector<double> x(rhs.begin(), rhs.end());
      x.resize(GrowingCholesky::padded(size));
      factor.solve(x);
      CHECK(largest_difference(ConstSpan(x).first(size),
                               span_of(solve(matrix.topLeftCorner(size, size), rhs))) < 1e-12);
    }
    matrix(70, 70) = -1;
    CHECK_FALSE(factor.factorise(48, 90, rows));
  }
}

TEST_CASE("the cache holds the centred Gram matrix, however it grew") {
  for (const double density : {0.004, 0.1, 1.0}) {
    const Matrix x = random_matrix(3000, 140, density, 3);
    const Vector curvature = random_matrix(3000, 1, 0.9, 4).cwiseAbs();
    const Vector sums = x.transpose() * curvature;
    const Matrix expected =
        x.transpose() * curvature.asDiagonal() * x - sums * sums.transpose() / curvature.sum();
    for (const Storage storage : kStorages) {
      const Stored stored(x, storage);
      const Design design(stored.view(), true,
                          Team(2, storage == Storage::csr ? Vectors::wide : Vectors::widest));
      WorkingSet set(design);
      set.set_curvature(span_of(curvature));
      GramCache gram(set);
      ColumnStore store(design);
      for (const Index end : {60, 63, 140}) {
        if (end == 140) gram.keep_only([](Id j) { return j % 9 != 0; });
        const std::vector<Index> some = counting(0, end);
        gram.add(std::vector<Id>(some.begin(), some.end()), store);
        double worst = 0;
        for (const Id i : gram.features()) {
          for (const Id j : gram.features())
            worst = std::max(
                worst, std::abs(gram.column(gram.slot_of(i))[gram.slot_of(j)] - expected(i, j)));
        }
        CHECK(gram.size() == end);
        CHECK(worst < 1e-10);
      }
    }
  }
}

TEST_CASE("the screen passes over many columns, and never one that would move") {
  const Matrix x = random_matrix(50, 400, 0.3, 5);
  const Design design(sparse(x), false, Team(1));
  const std::vector<double> zero = {0};
  for (const Penalty& penalty :
       {Penalty{.features = 400, .l1 = 8}, Penalty{.features = 400, .lower = zero}}) {
    Screen screen(design);
    Vector slope = Vector::Zero(50);
    const std::vector<double> w(400);
    std::vector<double> products(400);
    Index screened = 0;
    for (int step = 0; step < 12; ++step) {
      slope += random_matrix(50, 1, 1, step) * std::pow(0.4, step % 6);
      screen.correlate({.matrix = &design, .penalty = penalty}, w, span_of(slope), products);
      const Vector truth = x.transpose() * slope;
      for (Id j = 0; j < 400; ++j) {
        screened += screen.has_screened(j) ? 1 : 0;
        CHECK(std::abs(products[j] - truth[j]) <= x.col(j).norm() * screen.distance(j) + 1e-13);
        if (screen.has_screened(j)) CHECK(penalty.of(j).violation(0, truth[j]) < 0);
      }
    }
    CHECK(screened > 600);
  }
}

}  // namespace
}  // namespace aarbcd::test
