#include "table/formula.hpp"

#include <algorithm>
#include <numeric>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/text.hpp"
#include "table/columns.hpp"

namespace aarbcd {
namespace {

/// The edits that turn one into the other, whatever their case. Long names are compared by their
/// starts.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  constexpr std::size_t kCompared = 64;
  const auto lower = [](char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; };
  a = a.substr(0, kCompared);
  b = b.substr(0, kCompared);
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t k = 1; k <= b.size(); ++k) {
      const std::size_t replaced = diagonal + (lower(letter) == lower(b[k - 1]) ? 0 : 1);
      diagonal = std::exchange(row[k], std::min({replaced, row[k] + 1, row[k - 1] + 1}));
    }
  }
  return row.back();
}

std::vector<std::string> between(std::string_view term, char separator) {
  std::vector<std::string> parts;
  for (std::size_t end = 0; end != std::string_view::npos; term.remove_prefix(end + 1)) {
    end = term.find(separator);
    parts.emplace_back(term.substr(0, end));
  }
  return parts;
}

/// An absorbed term, as in  unit:state[year,age].
struct AbsorbedTerm {
  std::string levels;
  std::vector<std::string> slopes = {};
};

AbsorbedTerm split_slopes(const std::string& term) {
  const std::size_t open = term.find('[');
  if (open == std::string::npos || !term.ends_with(']')) return {term};
  AbsorbedTerm found{term.substr(0, open),
                     between(std::string_view(term).substr(open + 1, term.size() - open - 2), ',')};
  for (std::string& name : found.slopes) name.erase(0, name.find_first_not_of(' '));
  return found;
}

/// A column's own name may have brackets too.
AbsorbedTerm absorbed_term(const ColumnIndex& index, const std::string& term) {
  const bool is_plain = std::ranges::all_of(
      index.parts(term), [&](const std::string& part) { return index.has(part); });
  return is_plain ? AbsorbedTerm{term} : split_slopes(term);
}

/// The columns that have a part other than that of a term.
std::vector<std::string> special_columns(const Formula& formula) {
  std::vector<std::string> names = formula.targets;
  for (const std::string& name : {formula.weight, formula.offset, formula.exposure}) {
    if (!name.empty()) names.push_back(name);
  }
  return names;
}

/// pandas gives an index that it has once read back such a name.
bool is_row_index(const Table& table, const TableColumn& column) {
  return column.name.empty() || (&column == table.columns.data() && column.name == "Unnamed: 0");
}

std::vector<std::string> features_of(const Table& table, const ColumnIndex& index,
                                     const Formula& formula) {
  if (formula.features) return *formula.features;
  const std::vector<std::string> special = special_columns(formula);
  std::set<std::string> taken(special.begin(), special.end());
  taken.insert(formula.group);
  for (const std::string& term : formula.absorb) {
    const auto [levels, slopes] = absorbed_term(index, term);
    for (std::string& name : index.parts(levels)) taken.insert(std::move(name));
    taken.insert(slopes.begin(), slopes.end());
  }
  std::vector<std::string> features;
  for (const TableColumn& column : table.columns) {
    if (!is_row_index(table, column) && !taken.contains(column.name))
      features.push_back(column.name);
  }
  return features;
}

bool contains(const std::vector<std::string>& names, const std::string& name) {
  return std::ranges::find(names, name) != names.end();
}

// In a product of numeric columns, one that is absorbed on its own stands for its levels: id:x
// beside the absorbed id is a slope for each id.
Term feature_term(const Table& table, const ColumnIndex& index, const Formula& formula,
                  const std::string& name) {
  Term term{.name = name};
  const std::vector<std::string> parts = index.parts(name);
  for (const std::string& part : parts) {
    const bool is_declared = contains(formula.categorical, part);
    if (!is_declared && !contains(formula.absorb, part)) check_not_numeric(table, index[part]);
    is_declared || is_text(index[part]) ? term.factors.push_back({part})
                                        : term.numbers.push_back(part);
  }
  const auto absorbed = std::ranges::find_first_of(term.numbers, formula.absorb);
  if (parts.size() > 1 && term.factors.empty() && absorbed != term.numbers.end()) {
    term.factors.push_back({*absorbed});
    term.numbers.erase(absorbed);
  }
  return term;
}

}  // namespace

ColumnIndex::ColumnIndex(const Table& table) : table_(table) {
  for (const TableColumn& column : table.columns) {
    if (!column.name.empty() &&
        !places_.emplace(column.name, &column - table.columns.data()).second)
      throw Error(concat("the column name ", quote_text(column.name), " is repeated"));
  }
}

Index ColumnIndex::place(std::string_view name) const {
  if (const auto found = places_.find(name); found != places_.end()) return found->second;
  std::pair<std::size_t, std::string_view> nearest{std::string_view::npos, ""};
  for (const auto& [other, place] : places_)
    nearest = std::min(nearest, {edit_distance(name, other), other});
  throw Error(
      concat(table_.file, table_.file.empty() ? "" : ": ", "there is no column ", quote_text(name),
             places_.empty() ? "" : concat("; the nearest name is ", quote_text(nearest.second))));
}

std::vector<std::string> ColumnIndex::parts(std::string_view term) const {
  return has(term) ? std::vector{std::string(term)} : between(term, ':');
}

std::vector<std::string> names_in(const Formula& formula) {
  std::vector<std::string> names = special_columns(formula);
  for (const auto& terms : {formula.features.value_or(std::vector<std::string>()),
                            formula.categorical, formula.absorb}) {
    for (const std::string& term : terms) {
      names.push_back(term);
      const auto [levels, slopes] = split_slopes(term);
      for (const auto& parts : {between(term, ':'), between(levels, ':'), slopes})
        names.insert(names.end(), parts.begin(), parts.end());
    }
  }
  return names;
}

std::vector<std::string> names_in(const Encoding& encoding) {
  std::vector<std::string> names = special_columns(
      {.targets = encoding.targets, .offset = encoding.offset, .exposure = encoding.exposure});
  for (const Term& term : encoding.terms) {
    names.insert(names.end(), term.numbers.begin(), term.numbers.end());
    for (const Factor& factor : term.factors) names.push_back(factor.column);
  }
  return names;
}

std::vector<Role> roles_of(const Table& table, const Formula& formula) {
  if (formula.targets.empty()) throw OptionError("the formula has no target");
  const ColumnIndex index(table);
  std::vector<Role> roles(table.columns.size());
  const auto give = [&](const std::string& name, Role role) {
    Role& own = roles[index.place(name)];
    own = std::max(own, role);
  };
  for (const std::string& name : special_columns(formula)) give(name, Role::value);
  const auto give_parts = [&](const std::vector<std::string>& terms, Role role) {
    for (const std::string& term : terms) {
      for (const std::string& part : index.parts(term)) {
        if (contains(formula.targets, part))
          throw OptionError(concat("the target ", quote_text(part), " is also in a term"));
        give(part, role);
      }
    }
  };
  for (const std::string& term : formula.absorb) {
    const auto [levels, slopes] = absorbed_term(index, term);
    give_parts({levels}, Role::level);
    give_parts(slopes, Role::value);
  }
  if (!formula.group.empty()) give(formula.group, Role::level);
  give_parts(features_of(table, index, formula), Role::value);
  for (const std::string& name : formula.categorical) {
    if (roles[index.place(name)] != Role::unused) give(name, Role::text);
  }
  return roles;
}

std::vector<Role> roles_of(const Table& table, const Encoding& encoding) {
  const ColumnIndex index(table);
  std::vector<Role> roles(table.columns.size());
  for (const std::string& name : names_in(encoding)) {
    if (index.has(name) || !contains(encoding.targets, name))
      roles[index.place(name)] = Role::value;
  }
  for (const Term& term : encoding.terms) {
    for (const Factor& factor : term.factors) roles[index.place(factor.column)] = Role::text;
  }
  if (!encoding.class_names.empty() && index.has(encoding.targets.front()))
    roles[index.place(encoding.targets.front())] = Role::text;
  return roles;
}

Encoding resolve(const Table& table, const Formula& formula) {
  const ColumnIndex index(table);
  Encoding encoding{.targets = formula.targets,
                    .offset = formula.offset,
                    .exposure = formula.exposure,
                    .missing_is_level = formula.missing_is_level};
  for (const std::string& name : features_of(table, index, formula))
    encoding.terms.push_back(feature_term(table, index, formula, name));
  // Slopes come after their levels' own effects, which need not be named too.
  std::set<std::string> implied;
  for (const std::string& name : formula.absorb) {
    const auto [levels, slopes] = absorbed_term(index, name);
    Term term{.name = levels, .absorbed = true};
    for (std::string& part : index.parts(levels)) term.factors.push_back({std::move(part)});
    if (std::ranges::count(encoding.terms, term) == 0) {
      encoding.terms.push_back(term);
      if (!slopes.empty()) implied.insert(levels);
    } else if (slopes.empty() && implied.erase(levels) == 0) {
      encoding.terms.push_back(term);
    }
    for (const std::string& slope : slopes)
      encoding.terms.push_back({.name = concat(levels, '[', slope, ']'),
                                .factors = term.factors,
                                .numbers = {slope},
                                .absorbed = true});
  }
  std::set<std::pair<std::string_view, bool>> seen;
  for (const Term& term : encoding.terms) {
    if (!seen.emplace(term.name, term.absorbed).second)
      throw OptionError(concat("the term ", quote_text(term.name), " is given twice"));
  }
  return encoding;
}

}  // namespace aarbcd
