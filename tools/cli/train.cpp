#include <cmath>
#include <memory>
#include <optional>
#include <ostream>
#include <string>
#include <utility>

#include "fit_settings.hpp"
#include "flags.hpp"
#include "summary.hpp"
#include "watch.hpp"

namespace aarbcd::cli {
namespace {

struct TrainSettings : FitSettings {
  std::string trace;
  std::string init;
  std::optional<Model> start;

  // Its flag is applied first, so that the others override what it sets.
  void read_start(const std::string& path) {
    init = path;
    start = load_model(path);
    options.loss = start->loss;
    options.huber_delta = start->huber_delta;
    if (!std::isnan(start->l2)) options.l2 = start->l2;
    if (!std::isnan(start->l1)) options.l1 = start->l1;
  }
};

Result fit_matrix(const TrainSettings& settings, Watch& watch, Loaded& loaded) {
  if (settings.start && !settings.start->encoding.empty())
    throw OptionError(settings.init + " was fitted to a table, so this run needs --target");
  loaded = settings.load_labelled();
  const Dataset& data = loaded.data;
  if (settings.start && settings.start->needs_offsets && loaded.offsets.empty()) {
    warn(settings.init + " was fitted with offsets, and this run has no --offset");
  }
  Options options = settings.options_for(loaded);
  watch.attach(options);
  return about_file(settings.input.data, [&] {
    Solver solver(data.view(), options, loaded.weights, loaded.offsets);
    return settings.start ? solver.solve(loaded.labels(), align(*settings.start, data.features))
                          : solver.solve(loaded.labels());
  });
}

Result fit_table(const TrainSettings& settings, Watch& watch, Loaded& loaded) {
  Options options = settings.plain_options();
  const Table table = settings.load_table(loaded.seconds);
  watch.attach(options);
  TableResult result = about_file(settings.input.data, [&] {
    return fit(table, settings.formula, options, settings.start ? &*settings.start : nullptr);
  });
  watch.erase_line();
  warn_of_all(result.warnings);
  static_cast<TableReport&>(loaded) = result;
  loaded.columns = result.model.columns();
  loaded.encoding = std::move(result.model.encoding);
  return std::move(static_cast<Result&>(result));
}

ExitCode train(const TrainSettings& settings) {
  const Input& input = settings.input;
  if (settings.model.empty()) throw OptionError("-o MODEL is missing");
  if (settings.json && (settings.model == "-" || settings.trace == "-")) {
    throw OptionError("--json needs standard output to itself");
  }
  check_outputs({settings.model, settings.trace}, settings.input_files());
  check_outputs({settings.trace}, {settings.init});
  Watch watch(input.quiet, !settings.trace.empty());
  Loaded loaded;
  Result result = (settings.is_table() ? fit_table : fit_matrix)(settings, watch, loaded);
  watch.erase_line();
  if (settings.start && settings.start->bounded && !result.model.bounded)
    warn(settings.init + " was fitted within bounds, and this run has none");
  watch.record({result.epochs, result.iterations, result.seconds, result.objective, result.gap});

  const ExitCode code = conclude(result, loaded, settings.model, input.quiet);
  if (!settings.trace.empty())
    write_output(settings.trace, [&](std::ostream& out) { out << watch.trace(); });
  if (settings.json)
    write_output("",
                 [&](std::ostream& out) { out << '{' << json_members(result, loaded) << "}\n"; });
  return code;
}

}  // namespace

Command train_command() {
  const auto settings = std::make_shared<TrainSettings>();
  const FlagGroup files{
      "Files",
      {file_flag("output", "where to save the model", settings->model, 'o'),
       {"init", "FILE", "go on from this model, whose loss, l1 and l2 become the defaults",
        [settings](const std::string& path) { settings->read_start(path); }},
       file_flag("trace", "write the objective and gap after each epoch as CSV", settings->trace),
       switch_flag("json", "print the result as one JSON object", settings->json)}};
  return {
      .name = "train",
      .usage = "DATA -o MODEL [options]",
      .summary = "fit a linear model",
      .details =
          "Minimises the sum of weight * loss(y, x.w + c + offset) over the rows, plus the sum of\n"
          "factor * (l1 * |w| + (l2 / 2) * w^2) over the features, within any bounds.\n"
          "DATA is a libsvm or Matrix Market file, or with --target a CSV or TSV file.\n"
          "It may be compressed; - is standard input.\n"
          "Ctrl-C saves the best model so far.",
      .operands = {{"DATA", &settings->input.data}},
      .groups = {files, table_flags(settings->formula), problem_flags(*settings),
                 solver_flags(*settings), input_flags(settings->input), block_flags(*settings)},
      .run = [settings] { return train(*settings); }};
}

}  // namespace aarbcd::cli
