// A robust regression with a loss of your own, log cosh(t - y), on the residual scheme.
#include <aarbcd/aarbcd.hpp>
#include <cmath>
#include <iostream>
#include <numbers>
#include <utility>
#include <vector>

namespace {

class LogCosh : public aarbcd::RowFunction {
 public:
  explicit LogCosh(std::vector<double> labels) : labels_(std::move(labels)) {}

  [[nodiscard]] Terms at(aarbcd::Index row, double t) const override {
    const double size = std::abs(t - labels_[row]);
    const double slope = std::tanh(t - labels_[row]);
    return {size + std::log1p(std::exp(-2 * size)) - std::numbers::ln2, slope, 1 - slope * slope};
  }
  [[nodiscard]] double smoothness(aarbcd::Index /*row*/) const override { return 1; }

 private:
  std::vector<double> labels_;
};

}  // namespace

int main() {
  // y = 2 x + 1, but for one wild label.
  const std::vector<int> offsets{0, 7};
  const std::vector<int> rows{0, 1, 2, 3, 4, 5, 6};
  const std::vector<double> values{-3, -2, -1, 0, 1, 2, 3};
  const LogCosh loss({-5, -3, -1, 100, 3, 5, 7});
  const aarbcd::CscView matrix(7, 1, offsets.data(), rows.data(), values.data());

  const aarbcd::Result result =
      aarbcd::minimise(matrix, loss, {.l2 = 1e-3, .method = aarbcd::Method::aar_bcd});
  std::cout << "slope " << result.model.coefficients[0] << ", intercept "
            << result.model.intercepts[0] << '\n';
  return std::abs(result.model.coefficients[0] - 2) < 0.01 ? 0 : 1;
}
