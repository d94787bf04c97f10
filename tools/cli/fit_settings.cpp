#include "fit_settings.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "flags.hpp"
#include "io/readers.hpp"
#include "model/family.hpp"
#include "model/row_loss.hpp"

namespace aarbcd::cli {
namespace {

FeatureList parse_features(std::string_view flag, std::string_view text) {
  FeatureList list;
  if (text == "none") return list;
  for (const std::string_view part : split(text, ',')) {
    const auto ends = split(part, '-');
    list.emplace_back(parse_number<Index>(flag, ends.front()),
                      parse_number<Index>(flag, ends.back()));
    if (ends.size() > 2 || list.back().first > list.back().second) {
      throw OptionError(concat("--", flag, " has ", quote(part), "; a range must be like 3-10"));
    }
  }
  return list;
}

std::vector<Index> columns_of(const FeatureList& list, const std::vector<Index>& features) {
  std::vector<Index> columns;
  for (const auto& [first, last] : list) {
    auto feature = std::lower_bound(features.begin(), features.end(), first);
    for (; feature != features.end() && *feature <= last; ++feature)
      columns.push_back(feature - features.begin());
  }
  return columns;
}

void add_class_weights(const std::string& text, FitSettings& settings) {
  for (const std::string& part : parse_names("class-weight", text)) {
    const std::size_t colon = part.rfind(':');
    if (part == "balanced") {
      settings.options.balance_classes = true;
    } else if (colon != std::string::npos) {
      settings.formula.class_weights[part.substr(0, colon)] =
          parse_number<double>("class-weight", part.substr(colon + 1));
    } else {
      throw OptionError(
          concat("--class-weight is ", quote(part), "; it must be balanced or LABEL:WEIGHT"));
    }
  }
}

/// A feature that the data lacks still has a coefficient if its bounds exclude 0.
void add_empty_columns(const std::vector<FeatureBounds>& bounds, Dataset& data) {
  std::vector<Index> features = data.features;
  for (const auto& [feature, lower, upper] : bounds) {
    if ((lower > 0 || upper < 0) &&
        !std::binary_search(data.features.begin(), data.features.end(), feature))
      features.push_back(feature);
  }
  std::sort(features.begin(), features.end());
  widen(data, std::move(features));
}

void warn_of_strays(const std::string& file, Index lines) {
  if (lines == 0) return;
  warn(concat(file, ": ", lines, lines == 1 ? " line names" : " lines name",
              " a feature that the data lacks"));
}

/// Spreads the options' common bounds over the columns, and sets those of the file.
Index set_bounds(const Loaded& loaded, Options& options) {
  const std::vector<Index>& features = loaded.data.features;
  options.lower_bounds.resize(features.size(), options.lower_bounds.front());
  options.upper_bounds.resize(features.size(), options.upper_bounds.front());
  Index strays = 0;
  for (const auto& [feature, lower, upper] : loaded.bounds) {
    const std::vector<Index> columns = columns_of({{feature, feature}}, features);
    strays += columns.empty() ? 1 : 0;
    for (const Index column : columns) {
      options.lower_bounds[column] = lower;
      options.upper_bounds[column] = upper;
    }
  }
  return strays;
}

/// A group's size is that in the file, so its weight does not depend on which features the data
/// has. Returns how many of the file's lines name none of them.
Index set_groups(const FitSettings& settings, const std::vector<Index>& features,
                 Options& options) {
  const MemoryBudget budget(settings.input.options.memory_limit);
  TextFile file(settings.column_groups, budget);
  ColumnGroupsFile found = read_column_groups(file, features);
  for (const auto& [name, group] : found.groups) {
    if (group.label >= 0) options.group_weights[group.label] = std::sqrt(group.size);
  }
  if (!settings.group_weights.empty()) {
    TextFile weights(settings.group_weights, budget);
    read_group_weights(weights, found, options.group_weights);
  }
  options.column_groups = std::move(found.labels);
  return found.strays;
}

/// A flag for a weight of the penalty, which notes that it was given.
Flag weight_flag(const std::string& name, std::string_view help, double& weight, bool& is_given) {
  Flag flag = number_flag(name, "X", help, weight);
  flag.apply = [set = flag.apply, &is_given](const std::string& text) {
    set(text);
    is_given = true;
  };
  return flag;
}

}  // namespace

Options FitSettings::plain_options() const {
  Options plain = options;
  plain.threads = input.options.threads;
  plain.memory_limit = input.options.memory_limit;
  plain.blocks.resize(blocks.size());
  plain.lower_bounds = {lower};
  plain.upper_bounds = {upper};
  if (is_table()) {
    require_no_row_files(input);
    if (!blocks.empty() || (exact_block && !exact_block->empty()))
      throw OptionError("--exact-block and --block name feature indices, which a table lacks");
    if (exact_block) plain.exact_block.emplace();
    if (!column_groups.empty())
      throw OptionError("--column-groups names feature indices; in a table each term is a group");
  } else {
    if (column_groups.empty() && !group_weights.empty())
      throw OptionError("--group-weights needs --column-groups");
    if (formula.features || !formula.absorb.empty() || !formula.categorical.empty() ||
        formula.missing_is_level || formula.missing_marks ||
        !(formula.weight + formula.offset + formula.exposure).empty()) {
      throw OptionError("the flags for a table need --target NAME, the column to predict");
    }
    for (const auto& [label, weight] : formula.class_weights)
      plain.class_weights[parse_number<double>("class-weight", label)] = weight;
  }
  validate(plain);
  return plain;
}

Formula FitSettings::whole_formula() const {
  Formula whole = formula;
  const auto read = [&](const std::string& name, const auto& reader) {
    if (name.empty()) return;
    TextFile file(name, MemoryBudget(input.options.memory_limit));
    reader(file, whole);
  };
  read(penalty_factors, read_term_factors);
  read(bounds, read_term_bounds);
  read(group_weights, read_term_weights);
  return whole;
}

Loaded FitSettings::load_labelled() const {
  std::vector<FeatureBounds> named;
  if (!bounds.empty()) input.ranks.together([&] { named = read_bounds(bounds, input.options); });
  const bool may_be_multilabel =
      family_of(options.loss).has_classes() && !family_of(options.loss).couples_classes();
  Loaded loaded = load(input, may_be_multilabel ? Multilabel::if_listed : Multilabel::never);
  if (!named.empty()) add_empty_columns(named, loaded.data);
  loaded.columns = std::ssize(loaded.data.features);
  loaded.bounds = std::move(named);
  if (!loaded.has_labels())
    throw Error(input.data + ": the rows have no labels: give them with --rhs");
  return loaded;
}

std::vector<std::string> FitSettings::input_files() const {
  std::vector<std::string> files = input.files();
  files.insert(files.end(), {penalty_factors, bounds, column_groups, group_weights});
  return files;
}

Options FitSettings::options_for(const Loaded& loaded) const {
  const Dataset& data = loaded.data;
  Options found = plain_options();
  found.blocks.clear();
  if (const Index limit = input.options.memory_limit; limit > 0) {
    found.memory_limit = std::max<Index>(limit - loaded.bytes(), 1);
  }
  if (!penalty_factors.empty()) {
    Index unused = 0;
    found.penalty_factors =
        read_penalty_factors(penalty_factors, data.features, input.options, &unused);
    warn_of_strays(penalty_factors, unused);
  }
  if (!column_groups.empty())
    warn_of_strays(column_groups, set_groups(*this, data.features, found));
  if (!loaded.bounds.empty()) warn_of_strays(bounds, set_bounds(loaded, found));
  if (exact_block) found.exact_block = columns_of(*exact_block, data.features);
  for (const FeatureList& block : blocks) found.blocks.push_back(columns_of(block, data.features));
  return found;
}

Flag parameter_flag(const LossParameter& parameter, double& value, std::vector<double>* several) {
  std::string name(parameter.name);
  std::ranges::replace(name, '_', '-');
  const bool takes_several = parameter.option == &Options::quantile;
  return {name, takes_several ? "X,..." : "X",
          concat(parameter.help, " (default",
                 std::isnan(value) ? ": estimated" : concat(' ', value), ")"),
          [=, &value](const std::string& text) {
            if (takes_several) several->clear();
            if (!takes_several || text.find(',') == std::string::npos)
              return void(value = parse_number<double>(name, text));
            for (const auto part : split(text, ','))
              several->push_back(parse_number<double>(name, part));
          }};
}

FlagGroup table_flags(Formula& formula) {
  const auto names_flag = [](const std::string& name, std::string value, std::string help,
                             auto& target) {
    return Flag{name, std::move(value), std::move(help),
                [name, &target](const std::string& text) { target = parse_names(name, text); }};
  };
  const auto column_flag = [](std::string name, std::string help, std::string& target) {
    return Flag{std::move(name), "NAME", std::move(help),
                [&target](const std::string& text) { target = text; }};
  };
  return {
      "A table",
      {names_flag("target", "NAME",
                  "the column to predict, or several; it makes DATA a CSV or TSV file, or a folder "
                  "of its parts",
                  formula.targets),
       names_flag(
           "features", "LIST",
           "terms such as a,b,a:b, or '' for none (default: every column with no other part)",
           formula.features),
       names_flag("categorical", "LIST", "columns whose numbers are levels", formula.categorical),
       names_flag("absorb", "LIST",
                  "fixed effects: categorical terms with no penalty; unit[year] adds a slope for "
                  "each unit",
                  formula.absorb),
       column_flag("weight-column", "each row's weight", formula.weight),
       column_flag("offset-column", "a number to add to each row's x.w + c", formula.offset),
       column_flag("exposure-column", "the same, after its logarithm", formula.exposure),
       names_flag(
           "na", "LIST",
           "the cells that are missing, beside empty ones (default: NA, \\N, #N/A and their like)",
           formula.missing_marks),
       switch_flag("missing-level",
                   "a missing categorical cell is a level, and does not drop its row",
                   formula.missing_is_level)}};
}

FlagGroup problem_flags(FitSettings& settings) {
  Options& options = settings.options;
  FlagGroup group{
      "The problem",
      {choice_flag("loss", "the loss", options.loss),
       weight_flag("l2", "the weight of the penalty's squares", options.l2, settings.has_l2),
       weight_flag("l1", "the weight of its absolute values; the lasso also needs --l2 0",
                   options.l1, settings.has_l1),
       weight_flag("group-l1", "the weight of the groups' norms; the group lasso also needs --l2 0",
                   options.group_l1, settings.has_group_l1),
       file_flag(
           "column-groups",
           "INDEX GROUP lines; any other feature is a group by itself, as each term of a table is",
           settings.column_groups),
       file_flag(
           "group-weights",
           "GROUP WEIGHT lines, or TERM WEIGHT for a table (default: the root of the group's size)",
           settings.group_weights),
       switch_flag("standardize", "penalise each coefficient as if its column had the variance 1",
                   options.standardize),
       number_flag("lower", "X", "the least that a coefficient may be", settings.lower),
       number_flag("upper", "X", "the most that it may be", settings.upper),
       file_flag("bounds",
                 "INDEX LOWER UPPER lines, or TERM LOWER UPPER for a table, in place of those two; "
                 "inf is allowed",
                 settings.bounds),
       switch_flag("no-intercept", "fit no intercept", options.intercept),
       file_flag("penalty-factors",
                 "INDEX FACTOR lines, or TERM FACTOR for a table, that multiply those features' "
                 "penalty; 0 leaves one unpenalised",
                 settings.penalty_factors),
       {.name = "class-weight",
        .value = "LIST",
        .help = "balanced, or LABEL:WEIGHT,... to multiply the weights of a class's rows",
        .apply = [&settings](const std::string& text) { add_class_weights(text, settings); },
        .repeats = true}}};
  for (const LossParameter& each : all_loss_parameters())
    group.flags.push_back(parameter_flag(each, options.*each.option, &options.quantiles));
  return group;
}

FlagGroup solver_flags(FitSettings& settings) {
  Options& options = settings.options;
  return {"The solver",
          {choice_flag("method", "the method", options.method),
           choice_flag("form", "whether the coordinates are the columns or the rows", options.form),
           number_flag("tol", "X", "the error to reach, relative to the objective", options.tol),
           number_flag("max-epochs", "N", "stop after this many passes over the data",
                       options.max_epochs),
           number_flag("max-seconds", "S", "stop after this much solving", options.max_seconds),
           number_flag("seed", "S", "the seed of all random choices", options.seed),
           switch_flag("explain", "print which solvers ran, and why", settings.explains)}};
}

FlagGroup block_flags(FitSettings& settings) {
  Options& options = settings.options;
  return {
      "Block methods",
      {{"exact-block", "LIST", "the features to solve exactly, such as 1,5,10-20, or none",
        [&settings](const std::string& text) {
          settings.exact_block = parse_features("exact-block", text);
        }},
       {.name = "block",
        .value = "LIST",
        .help = "the features of one other block; repeat it for each",
        .apply =
            [&settings](const std::string& text) {
              settings.blocks.push_back(parse_features("block", text));
            },
        .repeats = true},
       choice_flag("sampling", "how blocks are drawn", options.sampling),
       list_flag("block-probabilities", "each sampled block's probability", options.probabilities),
       choice_flag("block-norm", "the norm within a block", options.block_norm),
       switch_flag("no-restarts", "use the plain schedule of the method's paper", options.restarts),
       switch_flag("exact-steps", "minimise each sampled block exactly (ar-bcd, aar-bcd)",
                   options.exact_steps),
       switch_flag("literal",
                   "run ar-bcd or aar-bcd on the loss itself, not on Newton's model of it",
                   options.literal),
       choice_flag("aam-form", "the form of aam", options.aam_form)}};
}

}  // namespace aarbcd::cli
