#include <algorithm>
#include <unordered_map>

#include "io/readers.hpp"
#include "problem/penalty.hpp"
#include "support/text.hpp"

namespace aarbcd {

std::vector<double> read_penalty_factors(TextFile& file, std::span<const Index> features,
                                         Index* unused) {
  constexpr double kBytesPerLine = 48;  // in the table that finds repeats
  return LineReader::read(file, [&](LineReader& lines) {
    std::vector<double> factors(features.size(), 1.0);
    std::unordered_map<Index, Index> first_lines;
    Index strays = 0;
    while (lines.next()) {
      const Index feature = lines.index("feature index");
      if (!lines.has_token()) lines.fail("a line must be INDEX FACTOR, and this one has no factor");
      const double factor = bounded_number(lines, "penalty factor", 0);
      lines.expect_line_end();
      if (!is_penalty_factor(factor)) {
        lines.fail(concat("the penalty factor is ", factor, "; it must be ", kPenaltyFactorRule));
      }
      if (const auto [first, is_new] = first_lines.emplace(feature, lines.line_number()); !is_new) {
        lines.fail(concat("feature ", feature, " already has a factor, on line ", first->second));
      }
      lines.require_memory(kBytesPerLine * static_cast<double>(first_lines.size()),
                           "the penalty factors");
      const auto place = std::lower_bound(features.begin(), features.end(), feature);
      if (place != features.end() && *place == feature) {
        factors[place - features.begin()] = factor + 0.0;  // -0 is 0
      } else {
        ++strays;
      }
    }
    // An empty file is more likely a failed export than a wish for the default.
    if (first_lines.empty()) lines.fail("the file has no INDEX FACTOR line");
    if (unused != nullptr) *unused = strays;
    return factors;
  });
}

std::vector<double> read_penalty_factors(const std::filesystem::path& path,
                                         std::span<const Index> features,
                                         const ReadOptions& options, Index* unused) {
  if (!std::is_sorted(features.begin(), features.end()))
    throw Error("the feature indices must ascend");
  TextFile file(path, MemoryBudget(options.memory_limit));
  return read_penalty_factors(file, features, unused);
}

}  // namespace aarbcd
