#include <algorithm>
#include <cmath>
#include <span>
#include <tuple>
#include <vector>

#include "solvers/block/sampler.hpp"
#include "support/quadratic.hpp"
#include "support/rig.hpp"

namespace aarbcd::test {
namespace {

TEST_CASE("every method reaches the dense optimum of every loss that it serves") {
  for (const Loss loss : kLosses) {
    const DenseProblem problem = random_problem(loss, 70, 10, 0.4, 11);
    const double optimum = problem.optimum(under(loss));
    for (const Method method : kBlockMethods) {
      INFO(name(loss), " by ", name(method));
      Options options = under(loss, {.method = method, .tol = 1e-8});
      options.exact_block = {{0, 1}};
      const bool uses_model = method == Method::aar_bcd || method == Method::ar_bcd;
      if (has_log_link(loss) && method != Method::am && !uses_model) {
        CHECK_THROWS_WITH_AS(std::ignore = problem.fit(options),
                             doctest::Contains("bounded curvature"), OptionError);
        continue;
      }
      const Result result = problem.fit(options);
      CHECK(result.status == Status::converged);
      CHECK(result.method == name(method));
      CHECK(problem.objective(options, result.model) - optimum <=
            1e-8 * std::abs(result.objective) + 1e-6 * (loss == Loss::poisson));
    }
  }
}

TEST_CASE("every variant of the alternating methods reaches the optimum") {
  const std::vector<Options> variants = {
      {.method = Method::aam, .aam_form = AamForm::both_exact},
      {.method = Method::aam, .aam_form = AamForm::symmetric},
      {.method = Method::aam, .aam_form = AamForm::backtracking},
      {.method = Method::aam, .restarts = false, .aam_form = AamForm::backtracking},
      {.method = Method::aar_bcd, .exact_steps = true},
      {.method = Method::aar_bcd, .block_norm = BlockNorm::euclidean},
      {.method = Method::aar_bcd, .sampling = Sampling::smoothness, .restarts = false},
      {.method = Method::aar_bcd, .literal = true},
      {.method = Method::ar_bcd, .literal = true},
      {.method = Method::ar_bcd, .exact_steps = true}};
  for (const Loss loss : {Loss::squared, Loss::logistic}) {
    const DenseProblem problem = random_problem(loss, 60, 12, 0.5, 12);
    const double optimum = problem.optimum(under(loss));
    for (Options options : variants) {
      options = under(loss, options);
      options.exact_block = counting(0, 4);
      const Result result = problem.fit(options);
      CHECK(result.status == Status::converged);
      CHECK(problem.objective(options, result.model) <= optimum * (1 + 1e-6));
    }
  }
}

TEST_CASE("acceleration pays in every form of AAM") {
  DenseProblem problem = random_problem(Loss::squared, 40, 8, 1, 13);
  problem.x.rightCols(4) = problem.x.leftCols(4) + 0.02 * problem.x.rightCols(4);
  const Quadratic f(problem, 0, 4);
  const std::vector<double> start(8);
  const Solution plain = minimise(f, start, {.method = Method::am, .max_epochs = 100000});
  for (const AamForm form :
       {AamForm::one_exact, AamForm::both_exact, AamForm::symmetric, AamForm::backtracking}) {
    CAPTURE(form);
    const Solution fast = minimise(f, start, {.method = Method::aam, .aam_form = form});
    CHECK(fast.status == Status::converged);
    CHECK(fast.objective ==
          doctest::Approx(f.value(span_of(solve(f.hessian, f.linear)))).epsilon(1e-8));
    CHECK(fast.epochs < plain.epochs / 5);
  }
}

TEST_CASE("AAR-BCD asks for gradients only where the last block's vanishes") {
  struct Watched : Quadratic {
    using Quadratic::Quadratic;
    void gradient(Index block, std::span<const double> x, std::span<double> out) const override {
      ++calls;
      largest = std::max(largest, slope(blocks() - 1, vector_of(x)).norm());
      Quadratic::gradient(block, x, out);
    }
    mutable int calls = 0;
    mutable double largest = 0;
  };
  const Watched f(uneven_problem(30, 15, 5), 0, 3);
  minimise(f, std::vector<double>(15));
  CHECK(f.calls > 50);
  CHECK(f.largest <= 1e-12 * f.linear.norm());
}

TEST_CASE("scaling the exact block by 1e6 leaves AR-BCD and AAR-BCD unchanged, and slows RCDM-G") {
  const auto error_after = [](Method method, double scale) {
    DenseProblem problem = uneven_problem(60, 15, 6);
    problem.x.rightCols(3) *= scale;
    Options options = paper_options(method, 4, 3);
    options.l2 = options.tol = 0;
    options.max_epochs = method == Method::rcdm_g ? 2000 : 20;
    options.sampling = Sampling::smoothness;
    return problem.objective(options, problem.fit(options).model) - problem.optimum(options);
  };
  for (const Method method : {Method::ar_bcd, Method::aar_bcd}) {
    CHECK(error_after(method, 1) > 1e-6);
    CHECK(error_after(method, 1e6) ==
          doctest::Approx(error_after(method, 1)).epsilon(1e-6).scale(0));
  }
  CHECK(error_after(Method::rcdm_g, 1e6) > 100 * error_after(Method::rcdm_g, 1));
}

TEST_CASE("restarts give a linear rate") {
  const Quadratic f(uneven_problem(18, 15, 9), 0, 3);
  const auto epochs = [&](double tol) {
    const Solution solution =
        minimise(f, std::vector<double>(15), {.tol = tol, .sampling = Sampling::uniform});
    CHECK(solution.status == Status::converged);
    return solution.epochs;
  };
  CHECK(epochs(1e-10) < 3.5 * epochs(1e-5));
}

TEST_CASE("the sampler draws by weight, and never a block of weight 0") {
  const std::vector<double> weights = {5, 0, 1, 3, 0, 1};
  for (const auto order :
       {Sampler::Order::independent, Sampler::Order::shuffled, Sampler::Order::cyclic}) {
    Sampler sampler(order, weights, 1);
    std::vector<double> shares(weights.size());
    for (int k = 0; k < 100000; ++k) shares[sampler.next()] += 1e-5;
    for (Index i = 0; i < std::ssize(weights); ++i) {
      const double expected =
          order == Sampler::Order::independent ? weights[i] / 10 : std::min(weights[i], 0.25);
      CHECK(std::abs(shares[i] - expected) <= 0.03 * expected);
      CHECK(sampler.probability(i) == doctest::Approx(expected));
    }
  }
}

TEST_CASE("a shuffle visits every block once an epoch, each time in another order") {
  Sampler sampler(Sampler::Order::shuffled, std::vector<double>(23, 1), 1);
  std::vector<Index> last = counting(0, 23);
  for (int epoch = 0; epoch < 10; ++epoch) {
    std::vector<Index> order(23);
    std::ranges::generate(order, [&] { return sampler.next(); });
    CHECK(order != last);
    CHECK(std::ranges::is_permutation(order, last));
    last = order;
  }
}

TEST_CASE("a caller's objective is checked") {
  struct Rough : Quadratic {
    using Quadratic::Quadratic;
    [[nodiscard]] double smoothness(Index block) const override {
      return block == 4 ? kInfinity : constant(block);
    }
  };
  const Rough f(uneven_problem(30, 15, 10), 0, 3);
  const std::vector<double> start(15);
  CHECK(minimise(f, start).status == Status::converged);
  CHECK(minimise(f, start, {.method = Method::c_bcd, .max_epochs = 100000}).status ==
        Status::converged);
  CHECK_THROWS_WITH(minimise(f, start, {.method = Method::apcg}),
                    doctest::Contains("finite smoothness constant for block 4"));
  CHECK_THROWS_WITH(minimise(f, start, {.method = Method::am}),
                    doctest::Contains("one block beside the exact one"));
  CHECK_THROWS_WITH(minimise(f, std::vector<double>(14)), doctest::Contains("hold 15 variables"));
  CHECK_THROWS_WITH(minimise(f, start, {.method = Method::ar_bcd, .probabilities = {1, 1}}),
                    doctest::Contains("4 sampled blocks"));
}

TEST_CASE("a caller's row function gives the optimum of the built-in loss that it copies") {
  struct Copy : RowFunction {
    std::vector<double> y;
    [[nodiscard]] Terms at(Index row, double t) const override {
      const double wrong = 1 / (1 + std::exp(y[row] * t));
      return {-std::log1p(-wrong), -y[row] * wrong, wrong * (1 - wrong)};
    }
    [[nodiscard]] double smoothness(Index /*row*/) const override { return 0.25; }
  };
  const DenseProblem problem = random_problem(Loss::logistic, 80, 12, 0.4, 14);
  Copy function;
  function.y = problem.y;
  for (const Method method : {Method::automatic, Method::aar_bcd, Method::nu_acdm}) {
    const Result result =
        minimise(sparse(problem.x).view(), function, {.method = method, .tol = 1e-10});
    CHECK(result.status == Status::converged);
    CHECK(largest_difference(result.model.coefficients,
                             problem.minimiser({.loss = Loss::logistic}).coefficients) < 1e-4);
  }
}

}  // namespace
}  // namespace aarbcd::test
