// A table's column as numbers, or as levels. If the table is a share, every rank must make each
// call that takes it, but for fail_at, place_of and the checks of its form.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "table/table_share.hpp"

namespace aarbcd {

/// A number for each row, which is a copy only if it has to be.
struct Numbers {
  Numbers() = default;
  explicit Numbers(ConstSpan given) : view(given) {}
  explicit Numbers(Buffer<double> made) : own(std::move(made)), view(own) {}
  Numbers(Numbers&&) = default;
  Numbers& operator=(Numbers&&) = default;
  Numbers(const Numbers&) = delete;
  Numbers& operator=(const Numbers&) = delete;
  ~Numbers() = default;

  Buffer<double> own;
  ConstSpan view;
};

struct Levels {
  Buffer<Id> codes;  ///< -1 where the cell is missing
  /// Those that occur: numbers by value, and then text by its bytes.
  std::vector<std::string> names;
  /// Two spellings that became one level, where that may be a surprise.
  std::optional<std::pair<std::string, std::string>> merged = {};
};

inline bool is_coded(const TableColumn& column) {
  return !column.codes.empty();
}

/// -1 where the cell is missing.
inline Id code_at(const TableColumn& column, Index row) {
  return !column.missing.empty() && column.missing[row] != 0 ? -1 : std::max(column.codes[row], -1);
}

/// It is never unspecified.
ColumnType type_of(const TableColumn& column);
/// Whether two cells of the type are one level if they have one value, however they are spelt.
bool goes_by_value(ColumnType type);
/// Whether a term takes it as levels without being told to.
bool is_categorical(const TableColumn& column);
Index count_missing(const Table& table, const TableColumn& column);

/// Gives the column cells that it keeps alive, beside any that it has.
template <class Value>
std::span<const Value> adopt(Buffer<Value> cells, TableColumn& column) {
  const auto owner = std::make_shared<const std::pair<Buffer<Value>, std::shared_ptr<const void>>>(
      std::move(cells), std::move(column.owner));
  column.owner = owner;
  return owner->first;
}

/// The row's file and line, or else its number.
std::string place_of(const Table& table, Index row);
/// Throws an Error that names the row's place, the column and the cause.
[[noreturn]] void fail_at(const Table& table, Index row, const TableColumn& column,
                          std::string_view cause);

void check_row_count(const Table& table);
/// Throws unless the column has a cell for each row, and a level for each code.
void check_column(const Table& table, const TableColumn& column);
/// Throws if a column of text is really one of numbers, with a few words or with their formatting.
void check_not_numeric(const Table& table, const TableColumn& column);

/// NaN where a cell is missing. Text and infinities are errors.
Numbers numbers_of(const Table& table, const TableColumn& column);
/// With `is_version_5`, they are spelt as in a model of that format.
Levels levels_of(const Table& table, const TableColumn& column, bool missing_is_level,
                 bool is_version_5 = false);
/// The levels of some words, with a code for each word.
Levels levels_of_words(std::vector<std::string> words, ColumnType type);
/// What orders the levels of a column, by their names, and is the same for each spelling of one.
std::pair<double, std::string> level_key(const std::string& name, ColumnType type);
/// Gives every rank the warnings of all, once each.
void join_warnings(const Ranks& ranks, std::vector<std::string>& warnings);
/// Throws if there are more levels than the limit.
void check_level_count(std::string_view name, Index count);

}  // namespace aarbcd
