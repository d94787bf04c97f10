#include <algorithm>
#include <cmath>

#include "model/logistic.hpp"
#include "model/losses.hpp"
#include "model/penalty.hpp"
#include "model/row_loss.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

Terms terms_of(const Options& options, double y, double t) {
  const auto loss = make_loss(options, widest_vectors());
  const Observations data{{&y, 1}};
  if (loss->traits().of_residual) t -= y;
  Terms terms{};
  terms.value = loss->evaluate(data, {0, 1}, &t, 0, &terms.slope, &terms.curvature).value +
                loss->constant(data, {0, 1});
  loss->slopes(data, {0, 1}, &t);
  CHECK(t == doctest::Approx(terms.slope).epsilon(1e-14));
  return terms;
}

template <class Check>
void for_samples(const Check& check) {
  for (const Loss loss : kLosses) {
    const Options options{
        .loss = loss, .huber_delta = 0.7, .tweedie_power = 1.3, .theta = 1.7, .epsilon = 0.4};
    const DenseProblem problem = random_problem(loss, 200, 1, 1, 1);
    for (Index i = 0; i < 200; ++i) {
      INFO(name(loss), " at y ", problem.y[i], ", t ", 3 * problem.x(i, 0));
      check(options, problem.y[i], 3 * problem.x(i, 0));
    }
  }
}

TEST_CASE("values follow the contract, and derivatives their finite differences") {
  for_samples([](const Options& options, double y, double t) {
    constexpr double kStep = 1e-6;
    const Terms here = terms_of(options, y, t);
    const Terms above = terms_of(options, y, t + kStep);
    const Terms below = terms_of(options, y, t - kStep);
    CHECK(here.value == doctest::Approx(plain_loss(options, y, t)).epsilon(1e-13));
    CHECK(here.slope == doctest::Approx((above.value - below.value) / (2 * kStep)).epsilon(1e-7));
    CHECK(here.curvature ==
          doctest::Approx((above.slope - below.slope) / (2 * kStep)).epsilon(1e-7));
    CHECK(here.curvature <= make_loss(options, widest_vectors())->smoothness({}, 0));
  });
}

TEST_CASE("Fenchel's inequality holds, and is tight at the slope, as the duality gap assumes") {
  for_samples([](const Options& options, double y, double t) {
    const Terms here = terms_of(options, y, t);
    CHECK(here.value + conjugate(options, y, here.slope) ==
          doctest::Approx(here.slope * t).epsilon(1e-11));
    for (const double other : {-4.0, -0.3, 0.2, 2.5}) {
      const double slope = terms_of(options, y, other).slope;
      CHECK(here.value + conjugate(options, y, slope) >= slope * t - 1e-11);
    }
  });
}

TEST_CASE("shrinking a slope costs at most what the gap under an l1 charges for it") {
  for_samples([](const Options& options, double y, double t) {
    const Terms here = terms_of(options, y, t);
    for (const double lost : {0.01, 0.5}) {
      const double slope = (1 - lost) * here.slope;
      if (here.curvature > 0)
        CHECK(here.value + conjugate(options, y, slope) - slope * t <=
              square(lost * here.slope) / here.curvature + 1e-11);
    }
  });
}

TEST_CASE("the probit loss has all its digits, far into both tails") {
  for (int k = -370; k <= 370; ++k) {
    const long double z = k / 10.0;
    const long double tail = std::erfc(std::abs(z) / std::sqrt(2.0L)) / 2;
    const auto value = static_cast<double>(z < 0 ? -std::log(tail) : -std::log1p(-tail));
    // A last digit of z changes the value by z^2 of its own.
    REQUIRE(std::abs(Probit::at(1, k / 10.0, 0).value / value - 1) <
            1e-15 * (1 + square(k / 20.0)));
  }
}

TEST_CASE("a penalty's prox, conjugate and gap match a search over a grid") {
  const ColumnPenalty penalty{0.7};
  const double v = 1.3;
  const double s = -0.9;
  double prox = 0;
  double conjugate = 0;
  const auto distance = [&](double w) { return penalty.value(w) + 2 * (w - v) * (w - v) / 2; };
  for (int k = -30000; k <= 30000; ++k) {
    const double w = k * 1e-4;
    if (distance(w) < distance(prox)) prox = w;
    conjugate = std::max(conjugate, s * w - penalty.value(w));
  }
  CHECK(penalty.prox(v, 2) == doctest::Approx(prox).epsilon(1e-4));
  CHECK(penalty.term(0, -s) == doctest::Approx(conjugate).epsilon(1e-7));
  CHECK(penalty.gap(0.7 * v - s) ==
        doctest::Approx(penalty.value(v) + conjugate - s * v).epsilon(1e-7));
  CHECK(ColumnPenalty{}.prox(v, 2) == v);
  CHECK(ColumnPenalty{}.gap(0) == 0);
  CHECK(ColumnPenalty{}.gap(s) == kInfinity);
  CHECK(ColumnPenalty{}.term(v, s) == kInfinity);
}

TEST_CASE("with an l1 and bounds, the prox and the term still match a search over a grid") {
  for (const ColumnPenalty penalty :
       {ColumnPenalty{0.7, 0.4}, ColumnPenalty{0, 0.4, -1, 2}, ColumnPenalty{0.7, 0, 0.5, 2},
        ColumnPenalty{0, 0.4, -2, -0.25}, ColumnPenalty{0, 0, 0, 1}}) {
    for (const double v : {-2.5, -0.1, 0.0, 0.3, 1.3}) {
      const double w = penalty.clamp(v);
      const auto distance = [&](double u) { return penalty.value(u) + (u - v) * (u - v); };
      const auto tilted = [&](double u) { return penalty.value(u) + (0.2 - v) * u; };
      double prox = w;
      double fall = 0;
      for (int k = -50000; k <= 50000; ++k) {
        const double u = penalty.clamp(k * 1e-4);
        if (distance(u) < distance(prox)) prox = u;
        fall = std::max(fall, tilted(w) - tilted(u));
      }
      CHECK(std::abs(penalty.prox(v, 2) - prox) < 1e-4);
      CHECK(std::abs(penalty.term(w, 0.2 - v) - fall) < 1e-7);
    }
  }
}

TEST_CASE("extreme margins give the limits, and never NaN") {
  const Options logistic{.loss = Loss::logistic};
  for (const double t : {800.0, 1e10, 1e150}) {
    CHECK(terms_of(logistic, 1, t).value == 0);
    CHECK(terms_of(logistic, 1, -t).value == t);
    CHECK(terms_of(logistic, -1, t).slope == 1);
    CHECK(terms_of({.loss = Loss::huber}, 0, -t).slope == -1);
    CHECK(terms_of({.loss = Loss::squared_hinge}, 1, t).value == 0);
    CHECK(terms_of({.loss = Loss::poisson}, 2, -t).value == doctest::Approx(2 * t));
  }
}

TEST_CASE("the vectorisable exp and log1p are accurate to rounding") {
  for (int k = 0; k < 2400; ++k) {
    const double x = 1e-8 * std::pow(1.0104, k);
    REQUIRE(std::abs(exp_of_negative(x) / std::exp(-x) - 1) < 5e-16);
    for (const double e : {x, -x}) {
      REQUIRE(std::abs(exp_and_expm1(e).value / std::exp(e) - 1) < 5e-16);
      REQUIRE(std::abs(exp_and_expm1(e).less_one / std::expm1(e) - 1) < 1e-15);
    }
    REQUIRE(std::abs(log1p_of_fraction(std::exp(-x)) / std::log1p(std::exp(-x)) - 1) < 7e-16);
  }
}

TEST_CASE("the dual kernels get each loss's own formula, and none for a loss without a dual") {
  for (const Loss loss : kLosses) {
    const Options options{.loss = loss};
    const auto check = [&]<class Scalar>(const Scalar& /*formula*/) {
      CHECK(Scalar{}.at(1, OfResidual<Scalar> ? -1.5 : -0.5, 0).value ==
            doctest::Approx(plain_loss(options, 1, -0.5)));
    };
    if (family_of(loss).traits.has_dual && !family_of(loss).traits.has_parameter) {
      with_dual_loss(loss, check);
    } else {
      CHECK_THROWS(with_dual_loss(loss, check));
    }
  }
}

}  // namespace
}  // namespace aarbcd::test
