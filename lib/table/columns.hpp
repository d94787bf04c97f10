// A table's column as numbers, or as levels.
#pragma once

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
  std::vector<std::string>
      names;  ///< those that occur: numbers by value, and then text by its bytes
};

inline bool is_text(const TableColumn& column) {
  return !column.codes.empty();
}

/// Throws an Error that names the row's place, the column and the cause.
[[noreturn]] void fail_at(const Table& table, Index row, const TableColumn& column,
                          std::string_view cause);

/// Throws unless the column has a cell for each row, and a level for each code.
void check_column(const Table& table, const TableColumn& column);
/// Throws if a column of text is really one of numbers, with a few words or with their formatting.
void check_not_numeric(const Table& table, const TableColumn& column);

/// NaN where a cell is missing. Text and infinities are errors.
Numbers numbers_of(const Table& table, const TableColumn& column);
Levels levels_of(const Table& table, const TableColumn& column, bool missing_is_level);
/// Throws if there are more levels than the limit.
void check_level_count(std::string_view name, Index count);

}  // namespace aarbcd
