// AAR-BCD on a function whose last block has no finite smoothness constant:
//
//   f(x, z) = sum_i (i + 1) (x_i - 1)^2 / 2  +  (sum_i x_i - z)^2 / 2  +  z^4 / 4
//
// Each x_i is a block. The curvature in z grows without bound, but z is only ever minimised over.
#include <aarbcd/aarbcd.hpp>
#include <cmath>
#include <iostream>
#include <limits>
#include <numeric>
#include <span>
#include <vector>

namespace {

using aarbcd::Index;
constexpr Index kSmoothBlocks = 20;

class Quartic : public aarbcd::Objective {
 public:
  [[nodiscard]] std::vector<Index> block_sizes() const override {
    return std::vector<Index>(kSmoothBlocks + 1, 1);
  }

  [[nodiscard]] double value(std::span<const double> x) const override {
    double sum = std::pow(total(x) - x.back(), 2) / 2 + std::pow(x.back(), 4) / 4;
    for (Index i = 0; i < kSmoothBlocks; ++i) sum += weight(i) * std::pow(x[i] - 1, 2) / 2;
    return sum;
  }

  void gradient(Index block, std::span<const double> x, std::span<double> out) const override {
    const double excess = total(x) - x.back();
    out[0] = block < kSmoothBlocks ? weight(block) * (x[block] - 1) + excess
                                   : std::pow(x.back(), 3) - excess;
  }

  [[nodiscard]] double smoothness(Index block) const override {
    return block < kSmoothBlocks ? weight(block) + 1 : std::numeric_limits<double>::infinity();
  }

  // The real root of z^3 + z = sum_i x_i.
  void minimise(Index /*block*/, std::span<double> x) const override {
    x.back() = 2 / std::sqrt(3) * std::sinh(std::asinh(1.5 * std::sqrt(3) * total(x)) / 3);
  }

 private:
  static double weight(Index i) { return static_cast<double>(i + 1); }
  static double total(std::span<const double> x) { return std::reduce(x.begin(), x.end() - 1); }
};

}  // namespace

int main() {
  const std::vector<double> start(kSmoothBlocks + 1);
  const aarbcd::Solution solution = aarbcd::minimise(Quartic(), start, {.tol = 1e-10});
  std::cout << "f = " << solution.objective << " after " << solution.iterations << " iterations\n";
  // At the minimiser, 1 - x_0 = z^3.
  return std::abs(1 - solution.x[0] - std::pow(solution.x.back(), 3)) < 1e-7 ? 0 : 1;
}
