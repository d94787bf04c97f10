#include "table/formula.hpp"

#include <algorithm>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/text.hpp"
#include "table/columns.hpp"

namespace aarbcd {
namespace {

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

/// pandas gives these names to an index that it has read back from CSV, or written to Arrow.
bool is_row_index(const Table& table, const TableColumn& column) {
  return column.name.empty() || column.name.starts_with("__index_level_") ||
         (&column == table.columns.data() && column.name == "Unnamed: 0");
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
    is_declared || is_categorical(index[part]) ? term.factors.push_back({part})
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

Formula in_table_spelling(const Table& table, Formula formula) {
  const ColumnIndex index(table);
  const auto respell = [&](std::string& name) {
    if (const std::optional<Index> place = index.find(name)) name = table.columns[*place].name;
  };
  const auto joined = [&](std::vector<std::string> names, char separator) {
    std::ranges::for_each(names, respell);
    std::string text = names.front();
    for (std::size_t k = 1; k < names.size(); ++k) text += separator + names[k];
    return text;
  };
  const auto respell_term = [&](std::string& term) { term = joined(index.parts(term), ':'); };
  std::ranges::for_each(formula.targets, respell);
  std::ranges::for_each(formula.categorical, respell);
  for (std::string* name : {&formula.weight, &formula.offset, &formula.exposure, &formula.group})
    respell(*name);
  if (formula.features) std::ranges::for_each(*formula.features, respell_term);
  for (std::string& term : formula.absorb) {
    auto [levels, slopes] = absorbed_term(index, term);
    respell_term(levels);
    term = slopes.empty() ? levels : concat(levels, '[', joined(slopes, ','), ']');
  }
  for (auto* by_term : {&formula.penalty_factors, &formula.lower_bounds, &formula.upper_bounds}) {
    for (const auto& [given, value] : std::exchange(*by_term, {})) {
      std::string term = given;
      respell_term(term);
      if (!by_term->emplace(term, value).second)
        throw OptionError(concat("the term ", quote_text(term), " is given twice"));
    }
  }
  return formula;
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

TableUse use_of(const Table& table, const Formula& given) {
  if (given.targets.empty()) throw OptionError("the formula has no target");
  const Formula formula = in_table_spelling(table, given);
  const ColumnIndex index(table);
  TableUse use{std::vector<ColumnUse>(table.columns.size()), MissingMarks(formula.missing_marks)};
  const auto give = [&](const std::string& name, Role role) {
    ColumnUse& own = use.columns[index.place(name)];
    own.role = std::max(own.role, role);
    own.wants_values = own.wants_values || role == Role::value;
  };
  for (const std::string& name : special_columns(formula)) give(name, Role::value);
  for (const std::string& name : formula.targets) give(name, Role::label);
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
    if (use.columns[index.place(name)].role != Role::unused) give(name, Role::text);
  }
  return use;
}

bool has_targets(const ColumnIndex& index, const Encoding& encoding) {
  std::set<std::optional<Index>> taken{std::nullopt};
  for (const std::string& name : names_in(encoding)) {
    if (!contains(encoding.targets, name)) taken.insert(index.find(name));
  }
  return std::ranges::none_of(
      encoding.targets, [&](const std::string& name) { return taken.contains(index.find(name)); });
}

TableUse use_of(const Table& table, const Encoding& encoding) {
  const ColumnIndex index(table);
  TableUse use{std::vector<ColumnUse>(table.columns.size()), MissingMarks(encoding.missing_marks),
               true, encoding.decimal};
  const bool is_labelled = has_targets(index, encoding);
  std::map<Index, std::string> names;
  for (const std::string& name : names_in(encoding)) {
    if (!is_labelled && contains(encoding.targets, name)) continue;
    const auto& [place, first] = *names.emplace(index.place(name), name).first;
    if (first != name) {
      throw Error(concat("the model has the columns ", quote_text(first), " and ", quote_text(name),
                         ", and the table has only ", quote_text(table.columns[place].name)));
    }
    use.columns[place] = {Role::value, true};
  }
  const auto give_levels = [&](const Factor& factor, const std::vector<std::string>& levels) {
    ColumnUse& own = use.columns[index.place(factor.column)];
    own.role = Role::text;
    own.is_version_5 = factor.type == ColumnType::unspecified;
    for (const std::string& level : levels) {
      if (use.marks.scope_of(level) != MissingMarks::Scope::nowhere)
        own.known_marks.push_back(level);
    }
  };
  for (const Term& term : encoding.terms) {
    for (const Factor& factor : term.factors) give_levels(factor, factor.levels);
  }
  if (is_labelled && !encoding.class_names.empty())
    give_levels({encoding.targets.front(), {}, ColumnType::text}, encoding.class_names);
  return use;
}

Encoding resolve(const Table& table, const Formula& formula) {
  const ColumnIndex index(table);
  Encoding encoding{.targets = formula.targets,
                    .offset = formula.offset,
                    .exposure = formula.exposure,
                    .missing_is_level = formula.missing_is_level,
                    .missing_marks = formula.missing_marks,
                    .decimal = table.decimal};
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
  for (Term& term : encoding.terms) {
    for (Factor& factor : term.factors) factor.type = type_of(index[factor.column]);
  }
  return encoding;
}

}  // namespace aarbcd
