#include "linear/exact/row_sample.hpp"

#include <doctest/doctest.h>

#include <algorithm>
#include <vector>

namespace aarbcd::test {
namespace {

TEST_CASE("a sample keeps the heavy rows, and weighs any periodic subset as all rows do") {
  std::vector<double> curvature(120'000);
  for (std::size_t i = 0; i < curvature.size(); ++i) curvature[i] = i % 5 == 0 ? 0 : 1;
  curvature[7] = 500;
  Buffer<double> sampled;
  sample_curvature(curvature, 12'000, sampled);
  CHECK(sampled[7] == 500);
  CHECK(std::ranges::count_if(sampled, [](double each) { return each > 0; }) ==
        doctest::Approx(12'000).epsilon(0.01));
  for (const std::size_t period : {1, 2, 5, 8, 10}) {
    for (std::size_t first = 0; first < period; ++first) {
      double whole = 0;
      double estimate = 0;
      for (std::size_t i = first; i < curvature.size(); i += period) {
        whole += curvature[i];
        estimate += sampled[i];
      }
      CHECK(estimate == doctest::Approx(whole).epsilon(0.1));
    }
  }
}

}  // namespace
}  // namespace aarbcd::test
