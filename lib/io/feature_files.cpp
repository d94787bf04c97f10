// Files that say something of some features or terms, a line for each: penalty factors, bounds
// and groups.
#include <algorithm>
#include <filesystem>
#include <map>
#include <numeric>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "io/readers.hpp"
#include "model/penalty.hpp"
#include "support/text.hpp"
#include "table/cells.hpp"

namespace aarbcd {
namespace {

/// What starts each line: a feature's index.
struct FeatureKey {
  using Value = Index;
  static constexpr std::string_view kForm = "INDEX";
  static Index read(LineReader& lines, int /*numbers*/) { return lines.index("feature index"); }
  static std::string named(Index feature) { return concat("feature ", feature); }
};

/// A term's name, which is all that comes before the line's last numbers, and may be in quotes.
struct TermKey {
  using Value = std::string;
  static constexpr std::string_view kForm = "TERM";
  static std::string read(LineReader& lines, int numbers) {
    const std::string_view line = lines.peek_line();
    std::string_view name = trimmed(line.substr(0, std::min(line.find(" #"), line.find("\t#"))));
    if (const std::size_t close = line.rfind('"'); line.starts_with('"') && close > 0) {
      name = lines.take_bytes(close + 1).substr(1, close - 1);
    } else {
      for (; numbers > 0; --numbers) name = trimmed(name.substr(0, name.find_last_of(" \t")));
      lines.take_bytes(name.size());
    }
    return std::string(name);
  }
  static std::string named(const std::string& term) {
    return concat("the term ", quote_text(term));
  }
};

/// Calls take(lines, key) after each line's key. `form` is that of the rest of a line, and `what`
/// it gives.
template <class Key, class Take>
void for_keyed_lines(TextFile& file, std::string_view form, std::string_view what,
                     const Take& take) {
  constexpr double kBytesPerLine = 96;  // in the table that finds repeats, and in the result
  LineReader::read(file, [&](LineReader& lines) {
    std::unordered_map<typename Key::Value, Index> first_lines;
    while (lines.next()) {
      const auto feature = Key::read(lines, 1 + static_cast<int>(std::ranges::count(form, ' ')));
      take(lines, feature);
      lines.expect_line_end();
      if (const auto [first, is_new] = first_lines.emplace(feature, lines.line_number()); !is_new)
        lines.fail(concat(Key::named(feature), " already has ", what, ", on line ", first->second));
      lines.require_memory(kBytesPerLine * static_cast<double>(first_lines.size()),
                           "the file's lines");
    }
    // An empty file is more likely a failed export than a wish for the default.
    if (first_lines.empty()) lines.fail(concat("the file has no ", Key::kForm, " ", form, " line"));
  });
}

/// A number, or inf or infinity in any case, with any sign.
double read_bound(LineReader& lines, std::string_view key, std::string_view what) {
  if (!lines.has_token())
    lines.fail(concat("a line must be ", key, " LOWER UPPER, and this one has no ", what));
  const char* start = lines.place();
  const double sign = lines.take('-') ? -1 : (lines.take('+'), 1);
  std::string word(lines.token());
  for (char& letter : word)
    letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  if (word == "inf" || word == "infinity") return sign * kInfinity;
  lines.go_back(start);
  return lines.number(what) + 0.0;  // -0 is 0
}

/// Calls take(key, factor) for each line.
template <class Key, class Take>
void for_factors(TextFile& file, const Take& take) {
  for_keyed_lines<Key>(file, "FACTOR", "a factor", [&](LineReader& lines, const auto& key) {
    if (!lines.has_token())
      lines.fail(concat("a line must be ", Key::kForm, " FACTOR, and this one has no factor"));
    const double factor = bounded_number(lines, "penalty factor", 0);
    if (!is_penalty_factor(factor))
      lines.fail(concat("the penalty factor is ", factor, "; it must be ", kPenaltyFactorRule));
    take(key, factor + 0.0);  // -0 is 0
  });
}

/// Calls take(key, lower, upper) for each line.
template <class Key, class Take>
void for_bounds(TextFile& file, const Take& take) {
  for_keyed_lines<Key>(file, "LOWER UPPER", "bounds", [&](LineReader& lines, const auto& key) {
    const double lower = read_bound(lines, Key::kForm, "lower bound");
    const double upper = read_bound(lines, Key::kForm, "upper bound");
    if (const std::string fault = fault_in_bounds(lower, upper); !fault.empty())
      lines.fail(concat(Key::named(key), ": ", fault));
    take(key, lower, upper);
  });
}

/// A group's name, which is any one word.
struct GroupKey {
  using Value = std::string;
  static constexpr std::string_view kForm = "GROUP";
  static std::string read(LineReader& lines, int /*numbers*/) { return std::string(lines.token()); }
  static std::string named(const std::string& group) {
    return concat("the group ", quote_text(group));
  }
};

/// Calls take(lines, key, weight) for each line.
template <class Key, class Take>
void for_group_weights(TextFile& file, const Take& take) {
  for_keyed_lines<Key>(file, "WEIGHT", "a weight", [&](LineReader& lines, const auto& key) {
    if (!lines.has_token())
      lines.fail(concat("a line must be ", Key::kForm, " WEIGHT, and this one has no weight"));
    const double weight = bounded_number(lines, "group weight", 0);
    if (!is_penalty_factor(weight))
      lines.fail(concat("the group weight is ", weight, "; it must be ", kPenaltyFactorRule));
    take(lines, key, weight + 0.0);  // -0 is 0
  });
}

}  // namespace

ColumnGroupsFile read_column_groups(TextFile& file, std::span<const Index> features) {
  ColumnGroupsFile found{std::vector<Index>(features.size())};
  std::iota(found.labels.begin(), found.labels.end(), 0);
  for_keyed_lines<FeatureKey>(file, "GROUP", "a group", [&](LineReader& lines, Index feature) {
    if (!lines.has_token()) lines.fail("a line must be INDEX GROUP, and this one has no group");
    auto& [label, size] = found.groups.try_emplace(std::string(lines.token())).first->second;
    ++size;
    const auto place = std::ranges::lower_bound(features, feature);
    if (place == features.end() || *place != feature) return void(++found.strays);
    if (label < 0) label = place - features.begin();
    found.labels[place - features.begin()] = label;
  });
  return found;
}

void read_group_weights(TextFile& file, const ColumnGroupsFile& groups,
                        std::map<Index, double>& weights) {
  for_group_weights<GroupKey>(file, [&](LineReader& lines, const std::string& name, double weight) {
    const auto group = groups.groups.find(name);
    if (group == groups.groups.end()) lines.fail(concat(GroupKey::named(name), " has no feature"));
    if (group->second.label >= 0) weights[group->second.label] = weight;
  });
}

void read_term_weights(TextFile& file, Formula& formula) {
  for_group_weights<TermKey>(file, [&](LineReader& /*lines*/, const std::string& term,
                                       double weight) { formula.group_weights[term] = weight; });
}

void read_term_factors(TextFile& file, Formula& formula) {
  for_factors<TermKey>(file, [&](const std::string& term, double factor) {
    formula.penalty_factors[term] = factor;
  });
}

void read_term_bounds(TextFile& file, Formula& formula) {
  for_bounds<TermKey>(file, [&](const std::string& term, double lower, double upper) {
    formula.lower_bounds[term] = lower;
    formula.upper_bounds[term] = upper;
  });
}

std::vector<double> read_penalty_factors(TextFile& file, std::span<const Index> features,
                                         Index* unused) {
  std::vector<double> factors(features.size(), 1.0);
  Index strays = 0;
  for_factors<FeatureKey>(file, [&](Index feature, double factor) {
    const auto place = std::lower_bound(features.begin(), features.end(), feature);
    if (place != features.end() && *place == feature) {
      factors[place - features.begin()] = factor;
    } else {
      ++strays;
    }
  });
  if (unused != nullptr) *unused = strays;
  return factors;
}

std::vector<FeatureBounds> read_bounds(TextFile& file) {
  std::vector<FeatureBounds> bounds;
  for_bounds<FeatureKey>(file, [&](Index feature, double lower, double upper) {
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
