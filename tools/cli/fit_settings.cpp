#include "fit_settings.hpp"

#include <algorithm>

#include "flags.hpp"
#include "problem/row_loss.hpp"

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

void add_class_weights(std::string_view text, Options& options) {
  for (const std::string_view part : split(text, ',')) {
    const auto halves = split(part, ':');
    if (part == "balanced") {
      options.balance_classes = true;
    } else if (halves.size() == 2) {
      options.class_weights[parse_number<double>("class-weight", halves[0])] =
          parse_number<double>("class-weight", halves[1]);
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
  std::vector<Index> offsets;
  std::size_t column = 0;
  for (const Index feature : features) {
    offsets.push_back(data.offsets[column]);
    column += column < data.features.size() && data.features[column] == feature ? 1 : 0;
  }
  offsets.push_back(data.offsets.back());
  data.features = std::move(features);
  data.offsets = std::move(offsets);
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

Loaded FitSettings::load_labelled() const {
  Options unloaded = options;
  unloaded.threads = input.options.threads;
  unloaded.blocks.resize(blocks.size());
  unloaded.lower_bounds = {lower};
  unloaded.upper_bounds = {upper};
  validate(unloaded);
  std::vector<FeatureBounds> named;
  if (!bounds.empty()) named = read_bounds(bounds, input.options);
  const bool may_be_multilabel = is_classification(options.loss) && options.loss != Loss::softmax;
  Loaded loaded = load(input, may_be_multilabel ? Multilabel::if_listed : Multilabel::never);
  if (!named.empty()) add_empty_columns(named, loaded.data);
  loaded.bounds = std::move(named);
  if (!loaded.has_labels())
    throw Error(input.data + ": the rows have no labels: give them with --rhs");
  return loaded;
}

std::vector<std::string> FitSettings::input_files() const {
  std::vector<std::string> files = input.files();
  files.insert(files.end(), {penalty_factors, bounds});
  return files;
}

Options FitSettings::options_for(const Loaded& loaded) const {
  const Dataset& data = loaded.data;
  Options found = options;
  found.threads = input.options.threads;
  if (const Index limit = input.options.memory_limit; limit > 0) {
    found.memory_limit = std::max<Index>(limit - loaded.bytes(), 1);
  }
  if (!penalty_factors.empty()) {
    Index unused = 0;
    found.penalty_factors =
        read_penalty_factors(penalty_factors, data.features, input.options, &unused);
    warn_of_strays(penalty_factors, unused);
  }
  found.lower_bounds = {lower};
  found.upper_bounds = {upper};
  if (!loaded.bounds.empty()) warn_of_strays(bounds, set_bounds(loaded, found));
  if (exact_block) found.exact_block = columns_of(*exact_block, data.features);
  for (const FeatureList& block : blocks) found.blocks.push_back(columns_of(block, data.features));
  return found;
}

FlagGroup problem_flags(FitSettings& settings) {
  Options& options = settings.options;
  return {
      "The problem",
      {choice_flag("loss", "the loss", options.loss),
       weight_flag("l2", "the weight of the penalty's squares", options.l2, settings.has_l2),
       weight_flag("l1", "the weight of its absolute values; the lasso also needs --l2 0",
                   options.l1, settings.has_l1),
       number_flag("lower", "X", "the least that a coefficient may be", settings.lower),
       number_flag("upper", "X", "the most that it may be", settings.upper),
       file_flag("bounds", "INDEX LOWER UPPER lines, in place of those two; inf is allowed",
                 settings.bounds),
       switch_flag("no-intercept", "fit no intercept", options.intercept),
       file_flag(
           "penalty-factors",
           "INDEX FACTOR lines that multiply those features' penalty; 0 leaves one unpenalised",
           settings.penalty_factors),
       number_flag("huber-delta", "X", "where the Huber loss turns linear", options.huber_delta),
       {.name = "class-weight",
        .value = "LIST",
        .help = "balanced, or LABEL:WEIGHT,... to multiply the weights of a class's rows",
        .apply = [&options](const std::string& text) { add_class_weights(text, options); },
        .repeats = true}}};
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
           number_flag("seed", "S", "the seed of all random choices", options.seed)}};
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
