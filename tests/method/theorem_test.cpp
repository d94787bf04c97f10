// The paper's two convergence theorems, for the mean over seeds, through the public interface.
#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <vector>

#include "support/quadratic.hpp"

namespace aarbcd::test {
namespace {

constexpr Index kSampled = 4;
constexpr int kSeeds = 40;
constexpr Index kEpochs = 60;

struct Facts {
  Quadratic f{uneven_problem(30, 15, 4), 0, 3};
  Vector start = f.minimised(kSampled, Vector::Zero(15));
  Vector solution = solve(f.hessian, f.linear);
  double optimum = f.value(span_of(solution));

  template <class Term>
  [[nodiscard]] double sum(const Term& term) const {
    double total = 0;
    for (Index i = 0; i < kSampled; ++i) total += term(i);
    return total;
  }
  [[nodiscard]] double distance(Index i) const {
    return (solution - start).segment(3 * i, 3).squaredNorm();
  }
  /// R_i: the largest squared distance in block i within the starting level set, an ellipsoid.
  [[nodiscard]] double radius(Index i) const {
    Matrix inverse(3, 3);
    for (Index c = 0; c < 3; ++c)
      inverse.col(c) = solve(f.hessian, Vector::Unit(15, 3 * i + c)).segment(3 * i, 3);
    return 2 * (f.value(span_of(start)) - optimum) * eigenvalues(inverse).maxCoeff();
  }

  /// Whether the mean error after k iterations stays below bound(k).
  [[nodiscard]] bool obeys(Options options, const std::function<double(double)>& bound,
                           double step_factor) const {
    Quadratic objective = f;
    objective.step_factor = step_factor;
    std::map<Index, std::vector<double>> errors;
    options.restarts = false;
    options.tol = 0;
    options.max_epochs = kEpochs;
    options.progress = [&](const Progress& now) {
      errors[now.iterations].push_back(now.objective - optimum);
      return now.objective < 1e100;
    };
    for (options.seed = 0; options.seed < kSeeds; ++options.seed)
      minimise(objective, span_of(start), options);
    REQUIRE(!errors.empty());
    return std::ranges::all_of(errors, [&](const auto& at) {
      return at.second.size() == kSeeds &&
             vector_of(at.second).mean() <= bound(static_cast<double>(at.first));
    });
  }

  void check(const Options& options, const std::function<double(double)>& bound) const {
    CHECK(obeys(options, bound, 1));
    CHECK_FALSE(obeys(options, bound, 4));
  }
};

const std::vector<double> kGiven = {0.4, 0.1, 0.3, 0.2};

TEST_CASE("AR-BCD meets its bounds, and not with a wrong step size") {
  const Facts s;
  const double constants = s.sum([&](Index i) { return s.f.constant(i); });
  const Options by_smoothness{.method = Method::ar_bcd, .sampling = Sampling::smoothness};
  SUBCASE("any probabilities") {
    const double top =
        2 * s.sum([&](Index i) { return s.f.constant(i) / kGiven[i] * s.radius(i); });
    s.check({.method = Method::ar_bcd, .probabilities = kGiven},
            [&](double k) { return top / (k + 3); });
  }
  SUBCASE("by L_i") {
    const double top = 2 * constants * s.sum([&](Index i) { return s.radius(i); });
    s.check(by_smoothness, [&](double k) { return top / (k + 3); });
  }
  SUBCASE("uniform") {
    const double top = 2 * kSampled * s.sum([&](Index i) { return s.f.constant(i) * s.radius(i); });
    s.check({.method = Method::ar_bcd, .sampling = Sampling::uniform},
            [&](double k) { return top / (k + 3); });
  }
  SUBCASE("strongly convex") {
    const double mu = eigenvalues(s.f.hessian)[0];
    const double top = constants * s.sum([&](Index i) { return s.distance(i); }) / 2;
    s.check(by_smoothness, [&](double k) { return std::pow(1 - mu / constants, k) * top; });
  }
}

TEST_CASE("AAR-BCD meets its bounds, and not with a wrong step size") {
  const Facts s;
  const double roots = s.sum([&](Index i) { return std::sqrt(s.f.constant(i)); });
  const double root_top = 2 * roots * roots * s.sum([&](Index i) { return s.distance(i); });
  SUBCASE("any probabilities, with sigma_i = L_i / p_i^2") {
    const double top =
        s.sum([&](Index i) { return s.f.constant(i) / std::pow(kGiven[i], 2) * s.distance(i); });
    s.check({.method = Method::aar_bcd, .probabilities = kGiven}, [&](double k) {
      double big_a = 0;
      for (int j = 0; j < k; ++j) big_a += (1 + std::sqrt(1 + 4 * big_a)) / 2;
      return top / (2 * big_a);
    });
  }
  SUBCASE("by sqrt(L_i)") {
    s.check({.method = Method::aar_bcd, .sampling = Sampling::smoothness},
            [&](double k) { return root_top / (k * (k + 3)); });
  }
  SUBCASE("by sqrt(L_i), with exact steps") {
    CHECK(s.obeys(
        {.method = Method::aar_bcd, .sampling = Sampling::smoothness, .exact_steps = true},
        [&](double k) { return root_top / (k * (k + 3)); }, 1));
  }
  SUBCASE("uniform") {
    const double top =
        2 * kSampled * kSampled * s.sum([&](Index i) { return s.f.constant(i) * s.distance(i); });
    s.check({.method = Method::aar_bcd, .sampling = Sampling::uniform},
            [&](double k) { return top / (k * (k + 3)); });
  }
}

}  // namespace
}  // namespace aarbcd::test
