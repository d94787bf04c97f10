// Which columns a formula or a model uses, and how.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/table.hpp"

namespace aarbcd {

/// What a reader must keep of a column.
enum class Role {
  unused,
  value,  ///< numbers if all its cells are
  level,  ///< the same, unless that would lose a spelling such as 007
  text
};

/// The names that a header should have some of.
std::vector<std::string> names_in(const Formula& formula);
std::vector<std::string> names_in(const Encoding& encoding);

/// The role of each of the table's columns, of which only the names are read. A name that it lacks
/// is an error that suggests the nearest.
std::vector<Role> roles_of(const Table& table, const Formula& formula);
std::vector<Role> roles_of(const Table& table, const Encoding& encoding);

/// The formula's terms on this table, without their levels.
Encoding resolve(const Table& table, const Formula& formula);

/// A table's columns by name.
class ColumnIndex {
 public:
  /// Throws if a name is repeated. The table must outlive it.
  explicit ColumnIndex(const Table& table);

  [[nodiscard]] bool has(std::string_view name) const { return places_.contains(name); }
  [[nodiscard]] Index place(std::string_view name) const;
  const TableColumn& operator[](std::string_view name) const { return table_.columns[place(name)]; }
  /// The columns of a term: itself if that is a name, or else its parts between colons.
  [[nodiscard]] std::vector<std::string> parts(std::string_view term) const;

 private:
  const Table& table_;
  std::map<std::string_view, Index> places_;
};

}  // namespace aarbcd
