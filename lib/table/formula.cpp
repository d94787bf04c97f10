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
#include "table/expression.hpp"

namespace aarbcd {
namespace {

/// An absorbed term in a list, as in  unit:state[year,age].
struct ListedTerm {
  std::string levels;
  std::vector<std::string> slopes = {};
};

ListedTerm split_slopes(const std::string& term) {
  const std::size_t open = term.find('[');
  if (open == std::string::npos || !term.ends_with(']')) return {term};
  ListedTerm found{term.substr(0, open),
                   between(std::string_view(term).substr(open + 1, term.size() - open - 2), ',')};
  for (std::string& name : found.slopes) name.erase(0, name.find_first_not_of(' '));
  return found;
}

/// A column's own name may have brackets too.
ListedTerm absorbed_term(const ColumnIndex& index, const std::string& term) {
  const bool is_plain = std::ranges::all_of(
      index.parts(term), [&](const std::string& part) { return index.has(part); });
  return is_plain ? ListedTerm{term} : split_slopes(term);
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
  for (const std::string& cluster : formula.clusters) {
    for (std::string& name : cluster_columns(index, cluster)) taken.insert(std::move(name));
  }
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

/// Calls visit(name, role) for each column that the variable reads.
template <class Visit>
void for_columns(const Variable& variable, const Visit& visit) {
  if (variable.kind != Variable::Kind::computed)
    return visit(variable.name, variable.is_levels() ? Role::level : Role::value);
  for (const Expression::Step& step : parse_expression(variable.name).steps) {
    if (!step.column.empty())
      visit(step.column, step.kind == Expression::Step::Kind::is_level ? Role::level : Role::value);
  }
}

/// The same for all but the targets.
template <class Visit>
void for_columns(const ParsedFormula& parsed, const Visit& visit) {
  for (const AbsorbedTerm& term : parsed.absorbed) {
    for (const std::string& column : term.columns) visit(column, Role::level);
    for (const Variable& slope : term.slopes) for_columns(slope, visit);
  }
  for (const Product& product : parsed.products()) {
    for (const Variable& variable : product) for_columns(variable, visit);
  }
}

Variable variable_in(const Encoding& encoding, const std::string& name) {
  return {name,
          contains(encoding.computed, name) ? Variable::Kind::computed : Variable::Kind::column};
}

/// The columns that these of an encoding's numbers read.
std::vector<std::string> columns_read(const Encoding& encoding,
                                      const std::vector<std::string>& numbers) {
  std::vector<std::string> names;
  for (const std::string& number : numbers)
    for_columns(variable_in(encoding, number),
                [&](const std::string& name, Role /*role*/) { names.push_back(name); });
  return names;
}

void take_targets(const ParsedFormula& parsed, Formula& formula) {
  if (formula.features || !formula.absorb.empty())
    throw OptionError("features and absorb cannot go with a formula, which names its own terms");
  for (const std::string& name : formula.targets) {
    if (!parsed.targets.empty() && std::ranges::count(parsed.targets, name, &Variable::name) == 0)
      throw OptionError("the target is given apart, so the formula must start at its ~");
  }
  if (!formula.targets.empty()) return;
  for (const Variable& target : parsed.targets) formula.targets.push_back(target.name);
}

}  // namespace

std::vector<std::string> cluster_columns(const ColumnIndex& index, std::string cluster) {
  if (!index.has(cluster)) std::ranges::replace(cluster, '^', ':');
  return index.parts(cluster);
}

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
  if (!formula.text.empty()) take_targets(parse_formula(formula.text, &index), formula);
  std::ranges::for_each(formula.categorical, respell);
  for (std::string* name : {&formula.weight, &formula.offset, &formula.exposure, &formula.group})
    respell(*name);
  if (formula.features) std::ranges::for_each(*formula.features, respell_term);
  for (std::string& term : formula.absorb) {
    auto [levels, slopes] = absorbed_term(index, term);
    respell_term(levels);
    term = slopes.empty() ? levels : concat(levels, '[', joined(slopes, ','), ']');
  }
  for (auto* by_term : {&formula.penalty_factors, &formula.lower_bounds, &formula.upper_bounds,
                        &formula.group_weights}) {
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
  if (!formula.text.empty()) {
    const ParsedFormula parsed = parse_formula(formula.text, nullptr);
    const auto add = [&](const std::string& name, Role /*role*/) { names.push_back(name); };
    for (const Variable& target : parsed.targets) for_columns(target, add);
    for_columns(parsed, add);
  }
  for (const auto& terms : {formula.features.value_or(std::vector<std::string>()),
                            formula.categorical, formula.absorb, formula.clusters}) {
    for (const std::string& term : terms) {
      names.push_back(term);
      const auto [levels, slopes] = split_slopes(term);
      for (const auto& parts : {between(term, ':'), between(levels, ':'), slopes})
        names.insert(names.end(), parts.begin(), parts.end());
    }
  }
  return names;
}

std::vector<std::string> inputs_of(const Encoding& encoding) {
  std::vector<std::string> names =
      special_columns({.offset = encoding.offset, .exposure = encoding.exposure});
  for (const Term& term : encoding.terms) {
    for (std::string& name : columns_read(encoding, term.numbers)) names.push_back(std::move(name));
    for (const Factor& factor : term.factors) names.push_back(factor.column);
  }
  return names;
}

std::vector<std::string> names_in(const Encoding& encoding) {
  std::vector<std::string> names = columns_read(encoding, encoding.targets);
  for (std::string& name : inputs_of(encoding)) names.push_back(std::move(name));
  return names;
}

ParsedFormula terms_of(const Table& table, const Formula& formula) {
  const ColumnIndex index(table);
  ParsedFormula parsed;
  if (!formula.text.empty()) parsed = parse_formula(formula.text, &index);
  const std::vector<Variable> written = std::exchange(parsed.targets, {});
  for (const std::string& name : formula.targets) {
    const auto found = std::ranges::find(written, name, &Variable::name);
    parsed.targets.push_back(found != written.end() ? *found : Variable{name});
  }
  if (!formula.text.empty()) return parsed;
  const auto variables = [](const std::vector<std::string>& names) {
    std::vector<Variable> found;
    found.reserve(names.size());
    for (const std::string& name : names) found.push_back({name});
    return found;
  };
  for (const std::string& name : features_of(table, index, formula))
    parsed.regressors.push_back(variables(index.parts(name)));
  for (const std::string& name : formula.absorb) {
    const auto [levels, slopes] = absorbed_term(index, name);
    parsed.absorbed.push_back({index.parts(levels), variables(slopes)});
  }
  return parsed;
}

TableUse use_of(const Table& table, const Formula& given) {
  const Formula formula = in_table_spelling(table, given);
  if (formula.targets.empty() && formula.clusters.empty())
    throw OptionError("the formula has no target");
  const ParsedFormula parsed = terms_of(table, formula);
  const ColumnIndex index(table);
  TableUse use{std::vector<ColumnUse>(table.columns.size()), MissingMarks(formula.missing_marks)};
  const auto give = [&](const std::string& name, Role role) {
    ColumnUse& own = use.columns[index.place(name)];
    own.role = std::max(own.role, role);
    own.wants_values = own.wants_values || role == Role::value;
  };
  for (const Variable& target : parsed.targets) {
    for_columns(target, give);
    if (target.kind == Variable::Kind::column) give(target.name, Role::label);
  }
  for (const std::string& name : {formula.weight, formula.offset, formula.exposure}) {
    if (!name.empty()) give(name, Role::value);
  }
  if (!formula.group.empty()) give(formula.group, Role::level);
  for (const std::string& cluster : formula.clusters) {
    for (const std::string& name : cluster_columns(index, cluster)) give(name, Role::level);
  }
  for_columns(parsed, [&](const std::string& name, Role role) {
    if (contains(formula.targets, name))
      throw OptionError(concat("the target ", quote_text(name), " is also in a term"));
    give(name, role);
  });
  for (const std::string& name : formula.categorical) {
    if (use.columns[index.place(name)].role != Role::unused) give(name, Role::text);
  }
  return use;
}

bool has_targets(const ColumnIndex& index, const Encoding& encoding) {
  const std::vector<std::string> inputs = inputs_of(encoding);
  std::set<std::optional<Index>> taken{std::nullopt};
  for (const std::string& name : inputs) taken.insert(index.find(name));
  return std::ranges::none_of(columns_read(encoding, encoding.targets),
                              [&](const std::string& name) {
                                return !contains(inputs, name) && taken.contains(index.find(name));
                              });
}

TableUse use_of(const Table& table, const Encoding& encoding) {
  const ColumnIndex index(table);
  TableUse use{std::vector<ColumnUse>(table.columns.size()), MissingMarks(encoding.missing_marks),
               true, encoding.decimal};
  const bool is_labelled = has_targets(index, encoding);
  std::map<Index, std::string> names;
  for (const std::string& name : is_labelled ? names_in(encoding) : inputs_of(encoding)) {
    const auto& [place, first] = *names.emplace(index.place(name), name).first;
    if (first != name) {
      throw Error(concat("the model has the columns ", quote_text(first), " and ", quote_text(name),
                         ", and the table has only ", quote_text(table.columns[place].name)));
    }
    use.columns[place] = {Role::value, true};
  }
  for (const std::string& expression : encoding.computed) {
    if (!is_labelled && contains(encoding.targets, expression)) continue;
    for_columns(variable_in(encoding, expression), [&](const std::string& name, Role role) {
      Role& own = use.columns[index.place(name)].role;
      own = std::max(own, role);
    });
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

}  // namespace aarbcd
