// Files of penalty factors.
#include "harness.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  using namespace aarbcd;
  return fuzz::run(bytes, size, [](TextFile& file) {
    const std::vector<double> factors =
        read_penalty_factors(file, std::vector<Index>{0, 2, 7}, nullptr);
    fuzz::expect(factors.size() == 3);
    for (const double factor : factors) fuzz::expect(factor >= 0 && std::isfinite(factor));
  });
}
