// Files that say something of some features, a line for each: penalty factors and bounds.
#include <algorithm>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "io/readers.hpp"
#include "model/penalty.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

/// Calls take(lines, feature) after each line's index. `form` is that of a line, and `what` it
/// gives.
template <class Take>
void for_named_features(TextFile& file, std::string_view form, std::string_view what,
                        const Take& take) {
  constexpr double kBytesPerLine = 96;  // in the table that finds repeats, and in the result
  LineReader::read(file, [&](LineReader& lines) {
    std::unordered_map<Index, Index> first_lines;
    while (lines.next()) {
      const Index feature = lines.index("feature index");
      take(lines, feature);
      lines.expect_line_end();
      if (const auto [first, is_new] = first_lines.emplace(feature, lines.line_number()); !is_new)
        lines.fail(concat("feature ", feature, " already has ", what, ", on line ", first->second));
      lines.require_memory(kBytesPerLine * static_cast<double>(first_lines.size()),
                           "the file's lines");
    }
    // An empty file is more likely a failed export than a wish for the default.
    if (first_lines.empty()) lines.fail(concat("the file has no ", form, " line"));
  });
}

/// A number, or inf or infinity in any case, with any sign.
double read_bound(LineReader& lines, std::string_view what) {
  if (!lines.has_token())
    lines.fail(concat("a line must be INDEX LOWER UPPER, and this one has no ", what));
  const char* start = lines.place();
  const double sign = lines.take('-') ? -1 : (lines.take('+'), 1);
  std::string word(lines.token());
  for (char& letter : word)
    letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  if (word == "inf" || word == "infinity") return sign * kInfinity;
  lines.go_back(start);
  return lines.number(what) + 0.0;  // -0 is 0
}

}  // namespace

std::vector<double> read_penalty_factors(TextFile& file, std::span<const Index> features,
                                         Index* unused) {
  std::vector<double> factors(features.size(), 1.0);
  Index strays = 0;
  for_named_features(file, "INDEX FACTOR", "a factor", [&](LineReader& lines, Index feature) {
    if (!lines.has_token()) lines.fail("a line must be INDEX FACTOR, and this one has no factor");
    const double factor = bounded_number(lines, "penalty factor", 0);
    if (!is_penalty_factor(factor))
      lines.fail(concat("the penalty factor is ", factor, "; it must be ", kPenaltyFactorRule));
    const auto place = std::lower_bound(features.begin(), features.end(), feature);
    if (place != features.end() && *place == feature) {
      factors[place - features.begin()] = factor + 0.0;  // -0 is 0
    } else {
      ++strays;
    }
  });
  if (unused != nullptr) *unused = strays;
  return factors;
}

std::vector<FeatureBounds> read_bounds(TextFile& file) {
  std::vector<FeatureBounds> bounds;
  for_named_features(file, "INDEX LOWER UPPER", "bounds", [&](LineReader& lines, Index feature) {
    const double lower = read_bound(lines, "lower bound");
    const double upper = read_bound(lines, "upper bound");
    if (const std::string fault = fault_in_bounds(lower, upper); !fault.empty())
      lines.fail(concat("feature ", feature, ": ", fault));
    bounds.push_back({feature, lower, upper});
  });
  return bounds;
}

std::vector<double> read_penalty_factors(const std::filesystem::path& path,
                                         std::span<const Index> features,
                                         const ReadOptions& options, Index* unused) {
  if (!std::is_sorted(features.begin(), features.end()))
    throw Error("the feature indices must ascend");
  TextFile file(path, MemoryBudget(options.memory_limit));
  return read_penalty_factors(file, features, unused);
}

std::vector<FeatureBounds> read_bounds(const std::filesystem::path& path,
                                       const ReadOptions& options) {
  TextFile file(path, MemoryBudget(options.memory_limit));
  return read_bounds(file);
}

}  // namespace aarbcd
