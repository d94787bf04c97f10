// A table's column as numbers, or as levels.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "aarbcd/table.hpp"
#include "support/memory.hpp"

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

/// It is never unspecified.
ColumnType type_of(const TableColumn& column);
/// Whether two cells of the type are one level if they have one value, however they are spelt.
bool goes_by_value(ColumnType type);
/// Whether a term takes it as levels without being told to.
bool is_categorical(const TableColumn& column);
Index count_missing(const TableColumn& column);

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
/// Throws if there are more levels than the limit.
void check_level_count(std::string_view name, Index count);

}  // namespace aarbcd
