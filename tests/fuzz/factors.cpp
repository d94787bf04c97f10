// Files of penalty factors and of bounds.
#include <cmath>
#include <cstdint>
#include <vector>

#include "harness.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  using namespace aarbcd;
  fuzz::run(bytes, size, [](TextFile& file) {
    for (const FeatureBounds& each : read_bounds(file)) fuzz::expect(each.lower <= each.upper);
  });
  fuzz::run<fuzz::Letters::utf8>(bytes, size, [](TextFile& file) {
    Formula formula;
    file.head().size() % 2 == 0 ? read_term_factors(file, formula)
                                : read_term_bounds(file, formula);
    fuzz::expect(!formula.penalty_factors.empty() || !formula.lower_bounds.empty());
  });
  return fuzz::run(bytes, size, [](TextFile& file) {
    const std::vector<double> factors =
        read_penalty_factors(file, std::vector<Index>{0, 2, 7}, nullptr);
    fuzz::expect(factors.size() == 3);
    for (const double factor : factors) fuzz::expect(factor >= 0 && std::isfinite(factor));
  });
}
