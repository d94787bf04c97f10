// Which columns a formula or a model uses, and how.
#pragma once

#include <string>
#include <vector>

#include "table/column_index.hpp"
#include "table/formula_parser.hpp"
#include "table/missing_marks.hpp"

namespace aarbcd {

/// What a reader must keep of a column. One with several parts takes the last of their roles.
enum class Role {
  unused,
  value,  ///< numbers if all its cells are
  label,  ///< the same, unless that would lose the spelling of a class such as 007
  level,  ///< levels, which go by value if the column is numeric
  text    ///< levels that go by their text
};

struct ColumnUse {
  Role role = Role::unused;
  bool wants_values = false;  ///< some term takes it as numbers, if it has them
  /// For a model: whether its levels follow the rules of format version 5, and those of them that
  /// look like missing marks.
  bool is_version_5 = false;
  std::vector<std::string> known_marks = {};
};

/// How to read a table.
struct TableUse {
  std::vector<ColumnUse> columns;
  MissingMarks marks;
  bool is_for_model = false;
  char decimal = 0;  ///< of the table that the model was fitted to
};

/// The names that a header should have some of.
std::vector<std::string> names_in(const Formula& formula);
std::vector<std::string> names_in(const Encoding& encoding);

/// The same without the columns that only the targets need.
std::vector<std::string> inputs_of(const Encoding& encoding);

/// The columns that one of Formula::clusters crosses.
std::vector<std::string> cluster_columns(const ColumnIndex& index, std::string cluster);

/// With each name as the table has it, and with the targets of its text. This and the next two read
/// only the columns' names.
Formula in_table_spelling(const Table& table, Formula formula);
TableUse use_of(const Table& table, const Formula& given);
TableUse use_of(const Table& table, const Encoding& encoding);
bool has_targets(const ColumnIndex& index, const Encoding& encoding);

/// What a formula in the table's spelling says, whether as lists or as text.
ParsedFormula terms_of(const Table& table, const Formula& formula);

}  // namespace aarbcd
