// Large enough for every parallel loop to use its threads. The race detector runs this program.
#include <algorithm>
#include <array>
#include <cmath>
#include <random>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "io/readers.hpp"
#include "support/stored.hpp"
#include "support/text.hpp"

namespace aarbcd::test {
namespace {

/// Text-like rows in libsvm form, with a word of their own and `common` features in every row.
std::string make_text(int rows, int vocabulary, int common) {
  std::mt19937_64 random(rows);
  std::uniform_real_distribution<double> uniform;
  std::string text;
  for (int row = 0; row < rows; ++row) {
    text += uniform(random) < 0.4 ? "1" : "0";
    for (int k = 0; k < common; ++k) text += concat(" ", k, ":", uniform(random));
    for (int k = 0; k < 8; ++k)
      text += concat(" ", static_cast<int>(std::pow(vocabulary, uniform(random))), ":0.3");
    text += vocabulary > 1000 ? concat(" ", (Index{1} << 40U) + row, ":1\n") : "\n";
  }
  return text;
}

Dataset parse(const std::string& text, int threads) {
  TextFile file("text", text, MemoryBudget(0));
  return read_data(file, Team(threads));
}

TEST_CASE("a seed and a thread count fix the bits, and other counts agree to the tolerance") {
  for (const std::string& text : {make_text(20000, 30000, 0), make_text(6000, 100, 8)}) {
    const Dataset data = parse(text, 2);
    CHECK(data.values == parse(text, 1).values);
    for (Options options : std::vector<Options>{
             {.l2 = 5},
             {.l2 = 5, .method = Method::aar_bcd},
             {.l2 = 5,
             .exact_block = counting(0, std::min<Index>(1200, std::ssize(data.features)))},
             {.loss = Loss::logistic},
             {.l2 = 0, .l1 = 0.4},
             {.loss = Loss::logistic, .method = Method::aar_bcd, .l1 = 1, .lower_bounds = {0}},
             {.loss = Loss::logistic, .l2 = 100, .method = Method::aar_bcd, .tol = 1e-4},
             {.loss = Loss::logistic,
             .l2 = 100,
             .method = Method::aar_bcd,
             .tol = 1e-4,
             .literal = true}}) {
      const auto run = [&](int threads) {
        options.threads = threads;
        return fit(data.view(), data.labels, options);
      };
      const Result first = run(2);
      CHECK(first.status == Status::converged);
      CHECK(run(2).model.coefficients == first.model.coefficients);
      CHECK(run(1).objective == doctest::Approx(first.objective).epsilon(options.tol));
    }
  }
}

TEST_CASE("panels repeat their bits, also where their threads cannot run together") {
  Dataset data = parse(make_text(5000, 3000, 3), 2);
  for (std::size_t i = 0; i < data.labels.size(); ++i) data.labels[i] = static_cast<double>(i % 18);
  for (Options options : std::vector<Options>{{.loss = Loss::squared_hinge},
                                              {.loss = Loss::logistic, .form = Form::primal},
                                              {.loss = Loss::softmax},
                                              {.loss = Loss::softmax, .l1 = 2}}) {
    options.l2 = 30;
    options.tol = 1e-3;
    options.threads = 2;
    const Result first = fit(data.view(), data.labels, options);
    CHECK(first.status == Status::converged);
    const SingleThreaded nested;
    CHECK(fit(data.view(), data.labels, options).model.coefficients == first.model.coefficients);
  }
}

// The first is wide enough for its rows to move together, and the second is dense.
TEST_CASE("threads that share a softmax's sweeps repeat their bits, and agree with one thread") {
  for (const std::string& text : {make_text(9000, 100000, 1), make_text(300, 2, 200)}) {
    Dataset data = parse(text, 2);
    for (std::size_t i = 0; i < data.labels.size(); ++i)
      data.labels[i] = static_cast<double>(i % 80);
    const auto run = [&](int threads) {
      return fit(
          data.view(), data.labels,
          {.loss = Loss::softmax, .l2 = 100, .tol = 1e-5, .threads = threads, .form = Form::dual});
    };
    const Result shared = run(2);
    const Result alone = run(1);
    CHECK(shared.status == Status::converged);
    CHECK(shared.objective == doctest::Approx(alone.objective).epsilon(1e-5));
    CHECK(shared.epochs <= alone.epochs + 3);
    CHECK(run(2).model.coefficients == shared.model.coefficients);
  }
}

TEST_CASE("folds side by side score as they do in turn, and call back on the caller's thread") {
  const Dataset data = parse(make_text(6000, 100, 8), 2);
  const std::thread::id caller = std::this_thread::get_id();
  Index shown = 0;
  ValidationOptions validation{.grid = {100, 10, 1}, .on_fit = [&](Index done, Index all) {
                                 CHECK(std::this_thread::get_id() == caller);
                                 CHECK(std::pair(done, all) == std::pair(++shown, Index{15}));
                               }};
  const auto scores = [&](int threads) {
    shown = 0;
    const Options options{.loss = Loss::logistic, .tol = 1e-12, .threads = threads};
    std::vector<double> all;
    for (const ValidationRow& row :
         cross_validate(data.view(), data.labels, options, validation).rows)
      all.insert(all.end(), row.scores.begin(), row.scores.end());
    return all;
  };
  const std::vector<double> together = scores(2);
  CHECK(shown == 15);
  CHECK(scores(2) == together);
  CHECK(largest_difference(scores(1), together) < 1e-7);
  validation.on_fit = [](Index /*done*/, Index /*all*/) { throw Error("enough"); };
  CHECK_THROWS_WITH(scores(2), "enough");
}

TEST_CASE("outputs side by side follow their paths as they do in turn, and can be stopped") {
  Dataset data = parse(make_text(6000, 100, 8), 2);
  for (std::size_t i = 0; i < data.labels.size(); ++i) data.labels[i] += static_cast<double>(i % 4);
  Options options{.loss = Loss::logistic, .tol = 1e-12, .l1 = 0.5};
  const auto path = [&](int threads) {
    options.threads = threads;
    return Solver(data.view(), options).path(data.labels, std::vector{1.0, 30.0});
  };
  const std::vector<Result> together = path(2);
  const std::vector<Result> in_turn = path(1);
  for (std::size_t k = 0; k < 2; ++k) {
    CHECK(together[k].status == Status::converged);
    CHECK(largest_difference(together[k].model.coefficients, in_turn[k].model.coefficients) < 1e-5);
    CHECK(largest_difference(together[k].model.intercepts, in_turn[k].model.intercepts) < 1e-5);
  }
  CHECK(path(2)[0].model.coefficients == together[0].model.coefficients);
  options.max_seconds = 0;
  CHECK(path(2)[0].status == Status::time_limit);
}

TEST_CASE("the dual's threads repeat their bits, also where they cannot run together") {
  const Dataset data = parse(make_text(24000, 30000, 22), 2);
  for (const Method method : {Method::ar_bcd, Method::aar_bcd}) {
    const Options options{.loss = Loss::squared_hinge,
                          .l2 = 100,
                          .method = method,
                          .tol = 1e-4,
                          .threads = 2,
                          .form = Form::dual};
    const Result first = fit(data.view(), data.labels, options);
    CHECK(first.status == Status::converged);
    CHECK(fit(data.view(), data.labels, options).model.coefficients == first.model.coefficients);
    const SingleThreaded nested;
    CHECK(fit(data.view(), data.labels, options).model.coefficients == first.model.coefficients);
  }
}

TEST_CASE("rows and dense arrays repeat their bits, and agree with columns") {
  const Matrix sparse_x = random_matrix(6000, 700, 0.02, 1);
  const Matrix wide_x = random_matrix(60, 2000, 1, 2);
  for (const Matrix* x : {&sparse_x, &wide_x}) {
    const Vector y = random_matrix(x->rows(), 1, 1, 3).cwiseSign();
    for (const Storage storage : {Storage::csr, Storage::dense_rows}) {
      const Stored stored(*x, storage);
      for (Options options : std::vector<Options>{
               {}, {.l2 = 10, .form = Form::dual}, {.l2 = 10, .exact_block = counting(0, 650)}}) {
        options.threads = 2;
        const Result first = fit(stored.view(), span_of(y), options);
        CHECK(fit(stored.view(), span_of(y), options).model.coefficients ==
              first.model.coefficients);
        CHECK(fit(sparse(*x).view(), span_of(y), options).objective ==
              doctest::Approx(first.objective).epsilon(options.tol));
      }
    }
  }
}

TEST_CASE("separate solvers run at once from a caller's threads") {
  const Dataset data = parse(make_text(6000, 300, 2), 1);
  const auto run = [&](int k) {
    const Options options{
        .loss = k % 2 == 0 ? Loss::squared : Loss::logistic, .l2 = 1.0 + k, .threads = 2};
    return fit(data.view(), data.labels, options).model.coefficients;
  };
  std::array<std::vector<double>, 4> together;
  {
    std::array<std::jthread, 4> threads;
    for (int k = 0; k < 4; ++k) threads.at(k) = std::jthread([&, k] { together.at(k) = run(k); });
  }
  for (int k = 0; k < 4; ++k) CHECK(together.at(k) == run(k));
}

TEST_CASE("an exception in a parallel region reaches the caller") {
  CHECK_THROWS_WITH(Team(3).run([](int part) {
    if (part > 0) throw Error(concat("part ", part));
  }),
                    "part 1");
}

}  // namespace
}  // namespace aarbcd::test
