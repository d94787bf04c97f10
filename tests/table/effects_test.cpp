#include <algorithm>
#include <cmath>
#include <cstdint>
#include <random>
#include <span>
#include <string>
#include <vector>

#include "support/dense.hpp"
#include "support/extended.hpp"
#include "support/tables.hpp"
#include "support/text.hpp"

namespace aarbcd::test {
namespace {

/// Workers in firms over some years, with two numeric columns, as a table and as a dense matrix.
struct Panelled {
  Panelled(Loss loss, Index workers, Index years, Index firms, bool is_chain, std::uint64_t seed) {
    const Index rows = workers * years;
    std::mt19937_64 random(seed);
    numbers = random_matrix(rows, 3, 1, seed);
    dense.x = Matrix::Zero(rows, 2 + workers + firms + years);
    dense.x.leftCols(2) = numbers.leftCols(2);
    for (Index i = 0; i < rows; ++i) {
      const Index place = i * 7919 % rows;  // so that the rows are not in the workers' order
      worker.push_back(place / years);
      year.push_back(2000 + place % years);
      firm.push_back(is_chain ? (place + years / 2) / years : static_cast<Index>(random() % firms));
      dense.x(i, 2 + worker[i]) = dense.x(i, 2 + workers + firm[i]) =
          dense.x(i, 2 + workers + firms + place % years) = 1;
      const double t = numbers(i, 0) / 2 - numbers(i, 1) / 4 +
                       std::sin(worker[i] + 3 * firm[i]) / 3 + numbers(i, 2);
      dense.y.push_back(loss == Loss::squared ? t
                                              : (loss == Loss::poisson ? std::ceil(std::exp(t))
                                                 : (place + place / years) % 2 == 0 ? 1.0
                                                                                    : -1.0));
      dense.weights.push_back(0.5 + static_cast<double>(i % 3));
      dense.offsets.push_back(0.1 * static_cast<double>(i % 4));
    }
  }

  [[nodiscard]] Table table() const {
    const auto column = [&](Index c) { return std::span(&numbers(0, c), numbers.rows()); };
    return {.rows = numbers.rows(),
            .columns = {{"y", dense.y},
                        {"a", column(0)},
                        {"b", column(1)},
                        {"w", dense.weights},
                        {"o", dense.offsets},
                        {"worker", {}, worker},
                        {"firm", {}, firm},
                        {"year", {}, year}}};
  }

  Matrix numbers;
  std::vector<Index> worker;
  std::vector<Index> firm;
  std::vector<Index> year;
  DenseProblem dense;
};

TEST_CASE("fixed effects reach the dense optimum, with or without a penalty on the other terms") {
  for (const Loss loss : {Loss::squared, Loss::poisson, Loss::logistic}) {
    for (const bool is_chain : {false, true}) {
      const Panelled data(loss, 40, 12, is_chain ? 41 : 6, is_chain, 1);
      for (const double l2 : {0.0, 3.0}) {
        INFO(name(loss), " at l2 ", l2, ", on a chain: ", is_chain);
        Formula formula{.targets = {"y"},
                        .features = {{"a", "b"}},
                        .absorb = {"worker", "firm", "year"},
                        .weight = "w",
                        .offset = "o"};
        Options options{.loss = loss, .l2 = l2, .intercept = is_chain};
        std::vector<double> factors(data.dense.x.cols());
        factors[0] = factors[1] = 1;
        if (l2 > 0) {
          formula.features = {"a", "b", "firm"};
          formula.categorical = {"firm"};
          formula.absorb = {"worker", "year"};
          std::fill(factors.begin() + 42, factors.end() - 12, 1);
        }
        const TableResult result = fit(data.table(), formula, options);
        REQUIRE(result.status == Status::converged);
        REQUIRE(result.separated_rows == 0);
        options.penalty_factors = factors;
        const Model best = data.dense.minimiser(options);
        const double optimum = data.dense.objective(options, best);
        CHECK(result.objective == doctest::Approx(optimum).epsilon(1e-11));
        CHECK(largest_difference(std::span(result.model.coefficients).first(2),
                                 std::span(best.coefficients).first(2)) < 1e-7);

        // The returned model has that objective, not only the solver.
        const Encoded rows = encode(data.table(), result.model);
        const std::vector<double> t = decision_values(result.model, rows.data.view(), rows.offsets);
        double value = 0;
        for (Index i = 0; i < rows.used_rows; ++i)
          value += data.dense.weights[i] * plain_loss(options, data.dense.y[i], t[i]);
        const Index penalised = l2 > 0 ? 2 + result.model.encoding.terms[2].columns() : 0;
        value += l2 / 2 * vector_of(result.model.coefficients).head(penalised).squaredNorm();
        CHECK(value == doctest::Approx(optimum).epsilon(1e-11));
      }
    }
  }
}

TEST_CASE("a long chain of levels takes few passes, and agrees with the general solver") {
  std::vector<Index> worker;
  std::vector<Index> firm;
  const Matrix numbers = random_matrix(30000, 2, 1, 2);
  for (Index i = 0; i < 30000; ++i) {
    worker.push_back(i / 6);
    firm.push_back((i + 3) / 12);
  }
  const Table table{.rows = 30000,
                    .columns = {{"y", std::span(&numbers(0, 0), 30000)},
                                {"x", std::span(&numbers(0, 1), 30000)},
                                {"worker", {}, worker},
                                {"firm", {}, firm}}};
  const Formula formula{.targets = {"y"}, .absorb = {"worker", "firm"}};
  const TableResult result = fit(table, formula, {.l2 = 0, .threads = 2});
  CHECK(result.epochs < 20);
  const Encoded encoded = encode(table, formula, {.l2 = 0});
  const Result general = fit(encoded.data.view(), encoded.data.labels, encoded.options);
  CHECK(result.objective == doctest::Approx(general.objective).epsilon(1e-10));
  CHECK(result.model.coefficients[0] ==
        doctest::Approx(general.model.coefficients[0]).epsilon(1e-7));
  CHECK(fit(table, formula, {.l2 = 0, .threads = 2}).model.coefficients ==
        result.model.coefficients);
}

TEST_CASE("raw and collinear numbers beside fixed effects") {
  Panelled data(Loss::squared, 30, 10, 5, false, 3);
  const Formula formula{.targets = {"y"}, .features = {{"a", "b"}}, .absorb = {"worker", "year"}};
  const TableResult plain = fit(data.table(), formula, {.l2 = 0});
  SUBCASE("a time stamp") {
    data.numbers.col(1) = 1024 * data.numbers.col(1).array() + 1.7e9;
    const TableResult result = fit(data.table(), formula, {.l2 = 0});
    CHECK(1024 * result.model.coefficients[1] ==
          doctest::Approx(plain.model.coefficients[1]).epsilon(1e-8));
  }
  SUBCASE("a near twin") {
    data.numbers.col(1) = data.numbers.col(0) + 1e-8 * data.numbers.col(1);
    CHECK(fit(data.table(), formula, {.l2 = 0}).objective ==
          doctest::Approx(plain.objective).epsilon(1e-6));
  }
  SUBCASE("one that two factors explain together") {
    for (Index i = 0; i < 300; ++i)
      data.numbers(i, 1) = static_cast<double>(data.year[i] - data.worker[i] % 7);
    for (const Options& options : {Options{.l2 = 0}, Options{}, Options{.l1 = 1}}) {
      const TableResult result = fit(data.table(), formula, options);
      CHECK(result.status == Status::converged);
      REQUIRE(result.warnings.size() == 1);
      CHECK(result.warnings[0] == Has{"explain 'b' fully"});
    }
  }
}

TEST_CASE("a fit of fixed effects that is stopped says why, and its estimate is true") {
  const Panelled data(Loss::poisson, 40, 12, 41, true, 4);
  const Formula formula{.targets = {"y"}, .features = {{"a"}}, .absorb = {"worker", "firm"}};
  const double optimum = fit(data.table(), formula, {.loss = Loss::poisson}).objective;
  for (const Index epochs : {0, 2, 12}) {
    const TableResult result =
        fit(data.table(), formula, {.loss = Loss::poisson, .max_epochs = epochs});
    CHECK(result.status == Status::epoch_limit);
    CHECK(result.objective - optimum <= result.error_estimate);
  }
  const auto stop = [](const Progress& now) { return now.epochs < 3; };
  CHECK(fit(data.table(), formula, {.loss = Loss::poisson, .progress = stop}).status ==
        Status::interrupted);
}

TEST_CASE(
    "separated rows are dropped, whether a level or only several terms together separate them") {
  // Level 3 of g has no counts. a - b is 0 wherever there is a count, and above 0 in row 1 alone.
  const std::vector<double> y{0, 0, 2, 1, 3, 0, 1, 4, 0, 0};
  const std::vector<double> a{1, 5, 2, 3, 1, 4, 2, 5, 1, 2};
  const std::vector<double> b{1, 3, 2, 3, 1, 4, 2, 5, 1, 2};
  const std::vector<Index> g{1, 1, 1, 1, 2, 2, 2, 2, 3, 3};
  const Table table{.rows = 10, .columns = {{"y", y}, {"a", a}, {"b", b}, {"g", {}, g}}};
  const Formula formula{.targets = {"y"}, .absorb = {"g"}};
  CHECK(encode(table, formula, {.loss = Loss::poisson, .l2 = 0}).rows ==
        std::vector<Index>{0, 2, 3, 4, 5, 6, 7});
  const TableResult free = fit(table, formula, {.loss = Loss::poisson, .l2 = 0});
  CHECK(free.status == Status::converged);
  CHECK(free.separated_rows == 3);
  CHECK(fit(table, formula, {.loss = Loss::poisson}).separated_rows == 2);
}

TEST_CASE("logistic levels with one class are dropped, until none is left") {
  // Without g's level 0, h's level 0 has only the class 0.
  const std::vector<double> y{1, 1, 0, 0, 1, 0, 1};
  const std::vector<Index> g{0, 0, 1, 1, 1, 2, 2};
  const std::vector<Index> h{0, 1, 0, 1, 1, 1, 1};
  const Table table{.rows = 7, .columns = {{"y", y}, {"g", {}, g}, {"h", {}, h}}};
  CHECK(encode(table, {.targets = {"y"}, .absorb = {"h", "g"}}, {.loss = Loss::logistic}).rows ==
        std::vector<Index>{3, 4, 5, 6});
}

TEST_CASE("a level that only a row of tiny weight connects is still fitted") {
  for (const double weight : {1e-10, 1e-14, 1e-18}) {
    TableProblem data{random_problem(Loss::squared, 81, 1, 1, 7)};
    for (Index i = 0; i < 81; ++i) {  // two halves with their own firms, and one row across
      data.levels["worker"].push_back(i % 80 / 10);
      data.levels["firm"].push_back(i % 3 + (i < 40 ? 0 : 3));
      data.numbers.weights.push_back(i < 80 ? 1 : weight);
    }
    data.numbers.y[80] = 1 / std::sqrt(weight);
    const TableResult result = fit(data.table(), data.formula({"worker", "firm"}), {.l2 = 0});
    const Standing truth =
        standing_of(data.one_hot(result.model.encoding, counting(0, 81)), {.l2 = 0}, result.model);
    INFO("weight ", weight, ": ", name(result.status), ", error ", truth.error);
    CHECK(truth.error <=
          (result.status == Status::converged ? 1e-6 * truth.scale : result.error_estimate));
    CHECK((weight < 1e-14 || result.status == Status::converged));
  }
}

TEST_CASE("a logistic fit with one very sure row is not fitted again") {
  Panelled data(Loss::logistic, 40, 12, 6, false, 5);
  for (Index i = 0; i < 480; ++i) data.numbers(i, 0) += data.dense.y[i] / 2;
  data.numbers(0, 0) = 60 * data.dense.y[0];
  const TableResult result =
      fit(data.table(), {.targets = {"y"}, .features = {{"a"}}, .absorb = {"worker", "firm"}},
          {.loss = Loss::logistic, .l2 = 0});
  CHECK(result.status == Status::converged);
  CHECK(result.separated_rows == 0);
  REQUIRE(result.route.size() == 1);
  CHECK(result.route[0].solver == "absorbed-newton");
}

TEST_CASE("a hand-over keeps the point and the epochs") {
  const Panelled data(Loss::poisson, 40, 12, 6, false, 6);
  const Formula formula{.targets = {"y"}, .features = {{"a"}}, .absorb = {"worker", "firm"}};
  Options options{.loss = Loss::poisson, .tol = 1e-40};  // which stalls every stage
  const TableResult whole = fit(data.table(), formula, options);
  REQUIRE(whole.route.size() >= 3);
  CHECK(whole.route[1].solver == "one-hot");
  CHECK(whole.epochs == doctest::Approx(whole.route[0].epochs + whole.route[2].epochs));
  options.max_epochs = static_cast<Index>(whole.route[0].epochs) + 1;
  const TableResult cut = fit(data.table(), formula, options);
  CHECK(cut.epochs <= static_cast<double>(options.max_epochs));
  CHECK(cut.objective == doctest::Approx(whole.objective).epsilon(1e-12));
}

TEST_CASE("a start at the optimum leaves the absorbed solver little to do") {
  for (const Loss loss : {Loss::squared, Loss::poisson}) {
    const Panelled data(loss, 40, 12, 6, false, 7);
    const Formula formula{.targets = {"y"}, .features = {{"a"}}, .absorb = {"worker", "firm"}};
    const TableResult cold = fit(data.table(), formula, {.loss = loss});
    const TableResult warm = fit(data.table(), formula, {.loss = loss}, &cold.model);
    CHECK(warm.route.back().solver == "absorbed-newton");
    CHECK(warm.epochs <= cold.epochs);
    CHECK(warm.objective == doctest::Approx(cold.objective).epsilon(1e-9));
  }
}

TEST_CASE("the factor of the levels is left out where it does not fit the memory") {
  std::vector<Index> worker;
  std::vector<Index> firm;
  const Matrix numbers = random_matrix(6000, 2, 1, 2);
  for (Index i = 0; i < 6000; ++i) {
    worker.push_back(i / 6);
    firm.push_back((i + 3) / 12);
  }
  const Table table{.rows = 6000,
                    .columns = {{"y", std::span(&numbers(0, 0), 6000)},
                                {"x", std::span(&numbers(0, 1), 6000)},
                                {"worker", {}, worker},
                                {"firm", {}, firm}}};
  const Formula formula{.targets = {"y"}, .absorb = {"worker", "firm"}};
  const TableResult ample = fit(table, formula, {.threads = 1});
  double most_epochs = 0;
  for (Index limit = 100'000; limit < 3'000'000; limit += limit / 20) {
    TableResult result;
    const std::string error =
        error_of([&] { result = fit(table, formula, {.threads = 1, .memory_limit = limit}); });
    INFO(limit, " bytes: ", error);
    if (most_epochs == 0 && error == Has{"memory budget"}) continue;
    CHECK(result.objective == doctest::Approx(ample.objective).epsilon(1e-6));
    most_epochs = std::max(most_epochs, result.epochs);
  }
  CHECK(most_epochs > 2 * ample.epochs);
}

TEST_CASE("what absorbed terms cannot go with is refused in a table's terms") {
  const Panelled data(Loss::logistic, 4, 12, 6, false, 8);
  const Formula formula{.targets = {"y"}, .features = {{"a"}}, .absorb = {"worker"}};
  CHECK(error_of([&] { fit(data.table(), formula, {.form = Form::dual}); }) ==
        Has{"form is dual and there are absorbed terms"});
}

TEST_CASE("hundreds of numeric columns stay with the absorbed solver") {
  TableProblem data{random_problem(Loss::squared, 900, 300, 1, 9)};
  for (Index i = 0; i < 900; ++i) data.levels["unit"].push_back(i % 30);
  const Options options{.l2 = 0, .l1 = 20};
  const TableResult result = fit(data.table(), data.formula({"unit"}), options);
  CHECK(result.route.back().solver == "absorbed-newton");
  CHECK(data.one_hot(result.model.encoding, counting(0, 900))
            .violation(one_hot_options(options, result.model.encoding), result.model) < 1e-7);
}

}  // namespace
}  // namespace aarbcd::test
