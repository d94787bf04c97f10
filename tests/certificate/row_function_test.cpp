#include <cmath>

#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

/// A convex function with the slope -0.01 at 0. Its curvature is 1 within kWidth of the first
/// multiples of the spacing, and next to nothing between them. Beyond 50 it is 1 again.
class Comb final : public RowFunction {
 public:
  explicit Comb(double spacing) : spacing_(spacing) {}

  [[nodiscard]] Terms at(Index /*row*/, double t) const override {
    Terms sum{1 - 0.01 * t + kFloor * t * t / 2, kFloor * t - 0.01, kFloor};
    const auto add_ramp = [&](double start, double sign) {
      const double beyond = std::fmax(t - start, 0);
      sum = {sum.value + sign * beyond * beyond / 2, sum.slope + sign * beyond,
             sum.curvature + (beyond > 0 ? sign : 0)};
    };
    for (int k = -3; k <= 3; ++k) {
      add_ramp(k * spacing_ - kWidth, 1);
      add_ramp(k * spacing_ + kWidth, -1);
    }
    add_ramp(50, 1);
    return sum;
  }
  [[nodiscard]] double smoothness(Index /*row*/) const override { return 2; }

 private:
  static constexpr double kWidth = 2e-4;
  static constexpr double kFloor = 1e-9;
  double spacing_;
};

TEST_CASE("the gap does not trust a caller's curvature between the points where it was sampled") {
  const CscMatrix one = sparse(Matrix::Ones(1, 1));
  for (int k = 0; k < 400; ++k) {
    const Comb function(0.005 + 1e-4 * k);
    const Result start =
        minimise(one.view(), function, {.l2 = 0, .intercept = false, .max_epochs = 0});
    INFO("spacing ", 0.005 + 1e-4 * k);
    CHECK_FALSE(start.gap < function.at(0, 0).value - function.at(0, 50).value);
  }
}

}  // namespace
}  // namespace aarbcd::test
