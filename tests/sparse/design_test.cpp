#include <algorithm>
#include <cmath>
#include <vector>

#include "aarbcd/eigen.hpp"
#include "matrix/row_sums.hpp"
#include "matrix/tiles.hpp"
#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

template <class Offset, class Row>
Result fit_arrays(const std::vector<Offset>& offsets, const std::vector<Row>& rows,
                  const std::vector<double>& values) {
  const std::vector<double> y = {1, 2, 4};
  return fit(CscView(3, std::ssize(offsets) - 1, offsets.data(), rows.data(), values.data()), y);
}

TEST_CASE("every index width, an Eigen matrix, and unsorted or repeated entries give one model") {
  const std::vector<double> values = {1, 2, 3, 4};
  const auto expected = fit_arrays<int, int>({0, 2, 4}, {0, 2, 1, 2}, values).model.coefficients;
  CHECK(fit_arrays<Index, int>({0, 2, 4}, {0, 2, 1, 2}, values).model.coefficients == expected);
  CHECK(fit_arrays<int, Index>({0, 2, 4}, {0, 2, 1, 2}, values).model.coefficients == expected);
  CHECK(fit_arrays<Index, Index>({0, 2, 5}, {2, 0, 2, 1, 2}, {2, 1, 1.5, 3, 2.5})
            .model.coefficients == expected);
  Eigen::SparseMatrix<double> matrix = Matrix{{1, 0}, {0, 3}, {2, 4}}.sparseView();
  CHECK(view(matrix).values == matrix.valuePtr());
  CHECK(fit(view(matrix), view(Vector{{1, 2, 4}})).model.coefficients == expected);
  matrix.uncompress();
  CHECK_THROWS_WITH(view(matrix), doctest::Contains("makeCompressed"));
}

TEST_CASE("bad arrays are named") {
  const auto message = [](const std::vector<Index>& offsets, const std::vector<Index>& rows,
                          const std::vector<double>& values) {
    return error_of([&] { fit_arrays(offsets, rows, values); });
  };
  CHECK(message({1, 2}, {0, 1}, {1, 1}) == "the first offset is 1; it must be 0");
  CHECK(message({0, 2, 1}, {0, 1}, {1, 1}) == "column 1: the offsets fall from 2 to 1");
  CHECK(message({0, 1, 2}, {0, 3}, {1, 1}) == "column 1: row index 3 is outside 0 to 2");
  CHECK(message({0, 2}, {1, -1}, {1, 1}) == "column 0: row index -1 is outside 0 to 2");
  CHECK(message({0, 1}, {Index{1} << 32U}, {1}) ==
        "column 0: row index 4294967296 is outside 0 to 2");
  CHECK(message({0, 2}, {0, 2}, {1, std::nan("")}) == "row 2, column 0: the value is nan");
  CHECK(message({0, 1}, {}, {}) == Has{"null pointer"});
  CHECK(message({0, 1}, {0}, {1e150}) == Has{"rescale"});
  const Index offset = 0;
  CHECK_THROWS_WITH(fit(CscView(-1, 0, &offset, &offset, nullptr), {}),
                    doctest::Contains("-1 by 0"));
  CHECK_THROWS_WITH(fit(CscView(0, 0, &offset, &offset, nullptr), {}),
                    doctest::Contains("no rows"));
}

void check_products(const Matrix& x, const Team& team, Storage storage, bool has_room = true) {
  const MemoryBudget budget = MemoryBudget::unlimited();
  while (!has_room && budget.economise()) continue;
  const Stored stored(x, storage);
  const Design design(stored.view(), true, team, budget);
  Matrix whole(x.rows(), x.cols() + 1);
  whole << x, Vector::Ones(x.rows());
  const Vector w = random_matrix(whole.cols(), 1, 1, 2);
  const Vector r = random_matrix(whole.rows(), 1, 1, 3);
  std::vector<double> rows(whole.rows());
  std::vector<double> columns(whole.cols());
  design.multiply(span_of(w), rows);
  design.correlate(span_of(r), columns);
  CHECK(largest_difference(rows, span_of(whole * w)) < 1e-12);
  CHECK(largest_difference(columns, span_of(whole.transpose() * r)) < 1e-9);

  Partition partition;
  partition.add_block(std::vector<Id>{0, 1, 2});
  partition.add_block(std::vector<Id>{3, 4, 5, 6, 7, 8});
  const Tiles tiles(design, partition, false);
  CHECK((tiles.bytes() > 0) == has_room);
  std::fill(rows.begin(), rows.end(), 0);
  PartialSums sums(design.team(), 9, design.budget());
  const double* totals = sums.collect({0, 9}, design.nonzeros(), [&](int part, double* out) {
    for (const Index block : {0, 1}) {
      tiles.scatter(part, block, ArrayAt{w.data()}, rows.data());
      tiles.gather(part, block, ArrayAt{r.data()}, out);
    }
  });
  CHECK(largest_difference(rows, span_of(whole * w)) < 1e-12);
  CHECK(largest_difference({totals, 9}, span_of(whole.transpose() * r)) < 1e-9);
}

TEST_CASE(
    "products match dense ones for every form, value type, thread count and instruction set") {
  const std::vector<double> densities = {1.0, 0.7, 0.3, 0.1, 2e-3, 3e-4, 2e-5, 0.0};
  Matrix x(150000, std::ssize(densities));
  Index column = 0;
  for (const double density : densities) {
    x.col(column) = random_matrix(x.rows(), 1, density, column);
    ++column;
  }
  const Matrix ones = x.cwiseAbs().cwiseSign();
  for (const Matrix& each : {x, ones, Matrix(ones * 0.75)}) {
    check_products(each, Team(1, Vectors::baseline), Storage::csc);
    for (const Storage storage : kStorages) check_products(each, Team(3), storage);
    check_products(each, Team(3), Storage::csc, false);
  }
}

}  // namespace
}  // namespace aarbcd::test
