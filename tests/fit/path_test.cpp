#include <algorithm>
#include <cmath>
#include <vector>

#include "support/numbers.hpp"
#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

Model whole_model(const PathPoint& point, Index columns) {
  return align(point.model, counting(0, columns));
}

TEST_CASE("the top of the grid is the least l1 that leaves every penalised coefficient at rest") {
  for (const Loss loss : kLosses) {
    DenseProblem problem = random_problem(loss, 80, 9, 0.8, 21);
    problem.x.col(1) += 2 * problem.x.col(0);
    for (const double each : Vector(random_matrix(80, 1, 1, 22))) {
      problem.weights.push_back(std::exp(each));
      problem.offsets.push_back(each / 2);
    }
    const CscMatrix matrix = sparse(problem.x);
    const std::vector<double> factors = {0, 2, 1, 0.5, 0, 1, 1, 3, 1};
    for (Options options :
         std::vector<Options>{{.l2 = 0},
                              {.intercept = false},
                              {.l2 = 0, .penalty_factors = factors},
                              {.l2 = 0, .method = Method::aar_bcd, .penalty_factors = factors},
                              {.l2 = 0, .lower_bounds = {0}},
                              {.l2 = 0, .penalty_factors = factors, .upper_bounds = {0}},
                              {.l2 = 5, .lower_bounds = {0.05}}}) {
      options = under(loss, options);
      const auto points =
          fit_path(matrix.view(), problem.y, options, {.grid_size = 2, .grid_ratio = 0.99},
                   problem.weights, problem.offsets);
      const auto moved = [&](const PathPoint& point) {
        const Model model = whole_model(point, 9);
        Index count = 0;
        for (Index j = 0; j < 9; ++j) {
          Options stated = options;
          stated.l1 = 1;
          const auto [l1, lower, upper] = limits_of(stated, j);
          count += l1 > 0 && model.coefficients[j] != std::clamp(0.0, lower, upper) ? 1 : 0;
        }
        return count;
      };
      INFO(name(loss), " by ", name(options.method), " at l2 ", options.l2);
      CHECK(moved(points[0]) == 0);
      options.l1 = points[0].model.l1;
      CHECK(problem.violation(options, whole_model(points[0], 9)) < 1e-6);
      options.l1 *= 0.9999;
      CHECK(problem.violation(options, whole_model(points[0], 9)) > 1e-6);
      options.l1 = points[1].model.l1;
      options.tol = 1e-12;
      CHECK(moved({problem.fit(options)}) > 0);
    }
  }
}

TEST_CASE("every point of a path is certified, sparse and scored, down to an l1 of 0") {
  for (const Loss loss : kLosses) {
    const DenseProblem problem = random_problem(loss, 120, 30, 0.5, 23);
    const Stored stored(problem.x, Storage::dense_rows);
    for (const double l2_per_l1 : {0.0, 0.5}) {
      Options options = under(loss, {.l2 = l2_per_l1 > 0 ? 0 : 0.1, .tol = 1e-12});
      Index counted = 0;
      const auto points =
          fit_path(stored.view(), problem.y, options,
                   {.grid = {0.3, 1e3, 3, l2_per_l1 > 0 ? 0.1 : 0, 1},
                    .l2_per_l1 = l2_per_l1,
                    .on_fit = [&](Index done, Index total) { counted += done * total; }});
      CHECK(counted == 5 * 15);
      CHECK(points[0].model.l1 == 1e3);
      CHECK(points[0].model.columns() == 0);
      for (const PathPoint& point : points) {
        INFO(name(loss), " at ", point.model.l1);
        Options own = options;
        own.l1 = point.model.l1;
        own.l2 += l2_per_l1 * own.l1;
        const Model model = whole_model(point, 30);
        CHECK(point.status == Status::converged);
        CHECK(problem.violation(own, model) < 1e-6);
        CHECK(std::count(point.model.coefficients.begin(), point.model.coefficients.end(), 0) == 0);
        CHECK(point.score.value ==
              doctest::Approx(score(model, stored.view(), problem.y)[0].value));
      }
    }
  }
}

TEST_CASE("cross-validation of l1 matches fits on the rows that each split keeps") {
  DenseProblem problem = random_problem(Loss::squared, 40, 10, 1, 24);
  for (Index i = 0; i < 40; ++i) problem.y[i] += 4 * problem.x(i, 0);
  const CscMatrix matrix = sparse(problem.x);
  ValidationOptions validation{.grid_size = 12, .searched = Searched::l1, .scales_penalty = true};
  for (const Index end : {15, 20, 30})
    validation.splits.push_back({counting(0, end), counting(end, end + 10)});
  const Validation found = cross_validate(matrix.view(), problem.y, {.l2 = 0}, validation);
  for (const ValidationRow& row : found.rows) {
    for (std::size_t fold = 0; fold < 3; ++fold) {
      const Index end = std::ssize(validation.splits[fold].train);
      const DenseProblem kept{problem.x.topRows(end), {problem.y.begin(), problem.y.begin() + end}};
      const Model model = kept.fit({.l2 = 0, .l1 = row.l1 * static_cast<double>(end) / 40}).model;
      const Vector errors =
          (problem.x * vector_of(model.coefficients) - vector_of(problem.y)).array() +
          model.intercepts[0];
      CHECK(row.scores[fold] == doctest::Approx(errors.segment(end, 10).norm() / std::sqrt(10)));
    }
  }
  const ValidationRow& best = found.rows[found.best];
  REQUIRE(found.simplest > 0);
  CHECK(found.rows[found.simplest].mean <= best.mean + best.standard_error);
  CHECK(found.rows[found.simplest - 1].mean > best.mean + best.standard_error);
  validation.splits[1].test.push_back(40);
  CHECK(error_of([&] { cross_validate(matrix.view(), problem.y, {}, validation); }) ==
        Has{"split 1 names row 40"});
}

TEST_CASE("flat scores make a grid grow only as far as the columns' sizes differ") {
  DenseProblem problem = random_problem(Loss::squared, 2000, 5, 1, 4);
  problem.x.col(0) = 1e5 * random_matrix(2000, 1, 1, 9);
  for (Index i = 0; i < 2000; ++i) problem.y[i] += problem.x(i, 1);
  Index fits = 0;
  const ValidationOptions validation{.searched = Searched::l1,
                                     .on_fit = [&](Index done, Index /*all*/) { fits = done; }};
  const Validation found =
      cross_validate(sparse(problem.x).view(), problem.y, {.l2 = 0}, validation);
  CHECK(found.rows[found.best].mean < 0.9 * found.rows[19].mean);
  CHECK(fits < 5 * 3 * 20);  // five more decades, of the twelve that it may add
}

}  // namespace
}  // namespace aarbcd::test
