// Large enough for every parallel loop to use its threads. The race detector runs this program.
#include <algorithm>
#include <array>
#include <cmath>
#include <random>
#include <string>
#include <thread>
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
