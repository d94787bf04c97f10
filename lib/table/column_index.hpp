#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/table.hpp"

namespace aarbcd {

/// A table's columns by name. A name that no column has matches one that differs only by letter
/// case or Unicode form, if there is just one.
class ColumnIndex {
 public:
  /// Throws if a name is repeated. The table must outlive it.
  explicit ColumnIndex(const Table& table);

  [[nodiscard]] std::optional<Index> find(std::string_view name) const;
  [[nodiscard]] bool has(std::string_view name) const { return find(name).has_value(); }
  /// A name that the table lacks is an error that suggests the nearest.
  [[nodiscard]] Index place(std::string_view name) const;
  const TableColumn& operator[](std::string_view name) const { return table_.columns[place(name)]; }
  /// The columns of a term: itself if that is a name, or else its parts between colons.
  [[nodiscard]] std::vector<std::string> parts(std::string_view term) const;

 private:
  const Table& table_;
  std::map<std::string_view, Index> places_;
  std::multimap<std::string, Index> folded_places_;
};

std::vector<std::string> between(std::string_view text, char separator);

}  // namespace aarbcd
