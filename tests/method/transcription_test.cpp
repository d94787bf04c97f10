// Each method against a literal, dense transcription of its paper, iterate by iterate.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "solvers/block/sampler.hpp"
#include "support/quadratic.hpp"
#include "support/rig.hpp"

namespace aarbcd::test {
namespace {

constexpr int kIterations = 300;
constexpr Index kLast = 4;

struct Setting {
  explicit Setting(Method method, Index sampled = kLast)
      : options(paper_options(method, sampled, 3)) {}

  DenseProblem problem = uneven_problem(40, 15, 1);
  Options options;
  Quadratic f{problem, options.l2, 3};
  Vector zero = Vector::Zero(15);

  [[nodiscard]] std::vector<double> constants(Index count, double power) const {
    std::vector<double> values(count);
    for (Index i = 0; i < count; ++i) values[i] = std::pow(f.constant(i), power);
    return values;
  }
  [[nodiscard]] Sampler sampler(Index count, double power,
                                Sampler::Order order = Sampler::Order::independent) const {
    return {order, constants(count, power), options.seed};
  }
  [[nodiscard]] Vector stepped(Index i, const Vector& x) const {
    return x - f.in_block(i, f.slope(i, x)) / f.constant(i);
  }
};

double total(const std::vector<double>& values) {
  return std::reduce(values.begin(), values.end());
}

bool agree(const Vector& a, const Vector& b) {
  return (a - b).norm() <= 1e-10 * b.norm();
}

void follow_the_box(Rig::Scheme scheme, Sampling sampling, bool exact_steps) {
  Setting s(Method::aar_bcd);
  s.options.sampling = sampling;
  s.options.exact_steps = exact_steps;
  Rig rig(s.problem, s.options, scheme);
  const bool uniform = sampling == Sampling::uniform;
  Sampler sampler = s.sampler(kLast, uniform ? 0 : 0.5);
  const double roots = total(s.constants(kLast, 0.5));
  const double ratio = uniform ? 1.0 / (kLast * kLast) : 1;  // a_k^2 / A_k
  Vector y = s.zero;
  Vector v = s.zero;
  double big_a = 0;
  for (int k = 1; k <= kIterations; ++k) {
    const Index i = sampler.next();
    const double p = uniform ? 1.0 / kLast : std::sqrt(s.f.constant(i)) / roots;
    const double sigma = uniform ? s.f.constant(i) : roots * roots;
    const double a = (ratio + std::sqrt(ratio * ratio + 4 * ratio * big_a)) / 2;
    const Vector x = s.f.minimised(kLast, (big_a * y + a * v) / (big_a + a));
    big_a += a;
    const Vector change = -a / (p * sigma) * s.f.in_block(i, s.f.slope(i, x));
    v += change;
    y = exact_steps ? s.f.minimised(i, x) : Vector(x + a / (p * big_a) * change);

    rig.method->iterate();
    CAPTURE(k);
    REQUIRE(agree(rig.output(), y));
    REQUIRE(agree(rig.point(0).head(12), v.head(12)));
    REQUIRE(rig.method->scale() == doctest::Approx(std::pow(a / big_a, 2)).scale(0));
  }
}

TEST_CASE("AAR-BCD's residual form follows the paper's box") {
  for (const Sampling sampling : {Sampling::smoothness, Sampling::uniform}) {
    follow_the_box(Rig::Scheme::cross_products, sampling, false);
    follow_the_box(Rig::Scheme::rows, sampling, false);
    follow_the_box(Rig::Scheme::rows, sampling, true);
  }
}

TEST_CASE("AR-BCD follows its box, and the last block's gradient vanishes at every x_k") {
  for (const auto scheme : {Rig::Scheme::cross_products, Rig::Scheme::rows}) {
    const Setting s(Method::ar_bcd);
    Rig rig(s.problem, s.options, scheme);
    Sampler sampler = s.sampler(kLast, 1);
    rig.state->eliminate(0);
    Vector x = s.f.minimised(kLast, s.zero);
    for (int k = 0; k < kIterations; ++k) {
      x = s.f.minimised(kLast, s.stepped(sampler.next(), x));
      rig.method->iterate();
      REQUIRE(agree(rig.output(), x));
      REQUIRE(s.f.slope(kLast, rig.output()).norm() <= 1e-12 * s.f.linear.norm());
    }
  }
}

TEST_CASE("RCDM and C-BCD follow their papers, with and without the exact block") {
  for (const Method method : {Method::rcdm, Method::rcdm_g, Method::c_bcd, Method::c_bcd_g}) {
    const Setting s(method);
    Rig rig(s.problem, s.options, Rig::Scheme::rows);
    const bool cyclic = method == Method::c_bcd || method == Method::c_bcd_g;
    const bool exact = method == Method::rcdm || method == Method::c_bcd;
    Sampler sampler =
        s.sampler(5, 1, cyclic ? Sampler::Order::cyclic : Sampler::Order::independent);
    Vector x = s.zero;
    for (int k = 0; k < kIterations; ++k) {
      const Index i = sampler.next();
      x = exact && i == kLast ? s.f.minimised(i, x) : s.stepped(i, x);
      rig.method->iterate();
      REQUIRE(agree(rig.output(), x));
    }
  }
}

TEST_CASE("NU_ACDM follows its form for functions that are not strongly convex") {
  const Setting s(Method::nu_acdm);
  Rig rig(s.problem, s.options, Rig::Scheme::rows);
  Sampler sampler = s.sampler(5, 0.5);
  const double roots = total(s.constants(5, 0.5));
  Vector y = s.zero;
  Vector z = s.zero;
  for (int k = 0; k < kIterations; ++k) {
    const double eta = (k + 2) / (2 * roots * roots);
    const double tau = 2.0 / (k + 2);
    const Vector x = tau * z + (1 - tau) * y;
    const Index i = sampler.next();
    y = s.stepped(i, x);
    z -= eta * roots / std::sqrt(s.f.constant(i)) * s.f.in_block(i, s.f.slope(i, x));
    rig.method->iterate();
    REQUIRE(agree(rig.output(), y));
  }
}

TEST_CASE("APCG follows its form for mu = 0") {
  const Setting s(Method::apcg);
  Rig rig(s.problem, s.options, Rig::Scheme::rows);
  Sampler sampler = s.sampler(5, 0);
  Vector x = s.zero;
  Vector z = s.zero;
  double alpha = 1.0 / 5;
  for (int k = 0; k < kIterations; ++k) {
    alpha = (std::sqrt(std::pow(alpha, 4) + 4 * alpha * alpha) - alpha * alpha) / 2;
    const Vector y = (1 - alpha) * x + alpha * z;
    const Index i = sampler.next();
    const Vector change = -s.f.in_block(i, s.f.slope(i, y)) / (5 * alpha * s.f.constant(i));
    z += change;
    x = y + 5 * alpha * change;
    rig.method->iterate();
    REQUIRE(agree(rig.output(), x));
  }
}

TEST_CASE("ABCGD is Nesterov's method with a cycle as its gradient step") {
  const Setting s(Method::abcgd);
  Rig rig(s.problem, s.options, Rig::Scheme::rows);
  const std::vector<double> constants = s.constants(5, 1);
  const auto [least, largest] = std::ranges::minmax(constants);
  const double big_m = 2 * largest * (1 + 5 * std::pow(total(constants) / least, 2));
  const Sampler cycle = s.sampler(5, 0, Sampler::Order::cyclic);
  Vector x = s.zero;
  Vector v = s.zero;
  double gamma = big_m;
  for (int k = 0; k < 50; ++k) {
    const double alpha = (std::sqrt(gamma * gamma + 4 * big_m * gamma) - gamma) / (2 * big_m);
    gamma *= 1 - alpha;
    x = alpha * v + (1 - alpha) * x;
    v -= alpha / gamma * (s.f.hessian * x - s.f.linear);
    for (const Index i : cycle.blocks()) x = s.stepped(i, x);
    rig.method->iterate();
    REQUIRE(agree(rig.output(), x));
  }
}

TEST_CASE("symmetric AAM changes the blocks' roles in each iteration") {
  const DenseProblem problem = uneven_problem(40, 12, 2);
  Options options = paper_options(Method::aam, 1, 6);
  options.aam_form = AamForm::symmetric;
  const Quadratic f(problem, options.l2, 6);
  Rig rig(problem, options, Rig::Scheme::rows);
  Vector y = Vector::Zero(12);
  Vector v = y;
  double big_a = 0;
  for (int k = 0; k < 40; ++k) {
    const Index i = k % 2;
    const double a = (1 + std::sqrt(1 + 4 * f.constant(i) * big_a)) / (2 * f.constant(i));
    const Vector x = f.minimised(1 - i, (big_a * y + a * v) / (big_a + a));
    big_a += a;
    v -= a * f.in_block(i, f.slope(i, x));
    y = f.minimised(i, x);
    rig.method->iterate();
    REQUIRE(agree(rig.output(), y));
  }
}

TEST_CASE("AR-BCD with an empty exact block is RCDM") {
  const Setting alternating(Method::ar_bcd, 5);
  const Setting plain(Method::rcdm_g, 5);
  Rig first(alternating.problem, alternating.options, Rig::Scheme::cross_products);
  Rig second(plain.problem, plain.options, Rig::Scheme::rows);
  for (int k = 0; k < kIterations; ++k) {
    first.method->iterate();
    second.method->iterate();
    REQUIRE(agree(first.output(), second.output()));
  }
}

TEST_CASE("AR-BCD with two exactly solved blocks is alternating minimisation") {
  const DenseProblem problem = uneven_problem(40, 12, 3);
  Options options = paper_options(Method::ar_bcd, 1, 6);
  options.exact_steps = true;
  const Quadratic f(problem, options.l2, 6);
  Rig randomised(problem, options, Rig::Scheme::rows);
  Rig alternating(problem, paper_options(Method::am, 1, 6), Rig::Scheme::rows);
  Vector x = Vector::Zero(12);
  for (int k = 0; k < 30; ++k) {
    x = f.minimised(1, f.minimised(0, x));
    for (Rig* rig : {&randomised, &alternating}) {
      rig->method->iterate();
      REQUIRE(agree(rig->output(), x));
    }
  }
}

}  // namespace
}  // namespace aarbcd::test
