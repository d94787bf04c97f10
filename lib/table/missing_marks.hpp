// The words that stand for a missing cell.
#pragma once

#include <functional>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace aarbcd {

class MissingMarks {
 public:
  /// Where a cell is missing.
  enum class Scope {
    nowhere,
    among_values,  ///< in a column of numbers, booleans or times; elsewhere it could be a word
    everywhere
  };

  /// Those of Formula::missing_marks.
  explicit MissingMarks(const std::optional<std::vector<std::string>>& given = std::nullopt);

  [[nodiscard]] Scope scope_of(std::string_view cell) const;
  /// Whether the user has listed them.
  [[nodiscard]] bool are_given() const { return are_given_; }
  /// The given marks that are numbers, such as -999. They match by value.
  [[nodiscard]] const std::vector<double>& numbers() const { return numbers_; }

 private:
  bool are_given_;
  std::set<std::string, std::less<>> words_;
  std::vector<double> numbers_;
};

/// Whether it is missing in the categorical column of a file, for a model of format version 5.
bool is_version_5_mark(std::string_view cell);

}  // namespace aarbcd
