// Files of weights or labels.
#include <cmath>
#include <cstdint>
#include <vector>

#include "harness.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  using namespace aarbcd;
  return fuzz::run(bytes, size, [size](TextFile& file) {
    if (size % 2 == 0) return fuzz::expect(read_targets(file, 3).size() % 3 == 0);
    const std::vector<double> weights = read_column(file, 3, "weight", 0);
    fuzz::expect(weights.size() == 3);
    for (const double weight : weights) fuzz::expect(weight >= 0 && std::isfinite(weight));
  });
}
