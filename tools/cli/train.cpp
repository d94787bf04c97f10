#include <cmath>
#include <limits>
#include <memory>
#include <optional>
#include <ostream>
#include <string>
#include <string_view>
#include <vector>

#include "fit/model_checks.hpp"
#include "fit_settings.hpp"
#include "flags.hpp"
#include "io/atomic_file.hpp"
#include "summary.hpp"
#include "training_data.hpp"
#include "watch.hpp"

namespace aarbcd::cli {
namespace {

struct TrainSettings : FitSettings {
  std::string trace;
  std::string init;
  std::optional<Model> start;
  double checkpoint = std::numeric_limits<double>::infinity();

  // Its flag is applied first, so that the others override what it sets.
  void read_start(const std::string& path) {
    init = path;
    start = load_model(path);
    options.loss = start->loss;
    options.huber_delta = start->huber_delta;
    if (has_quantiles(*start)) options.quantiles = start->parameters;
    // One that is estimated goes on from the model's.
    if (keeps_parameters(options.loss) && !estimates_parameter(options))
      options.*family_of(options.loss).parameter.option = start->parameters.front();
    options.group_l1 = start->group_l1;
    if (!std::isnan(start->l2)) options.l2 = start->l2;
    if (!std::isnan(start->l1)) options.l1 = start->l1;
  }
};

Result fit(const TrainSettings& settings, TrainingData& data) {
  const Ranks& ranks = settings.input.ranks;
  std::optional<Model> aligned;
  if (settings.start && !settings.is_table()) {
    if (settings.start->needs_offsets && settings.input.offsets.empty())
      warn(settings.init + " was fitted with offsets, and this run has no --offset");
    ranks.together([&] { aligned = align(*settings.start, data.loaded().data.features); });
  }
  const std::optional<Model>& start = aligned ? aligned : settings.start;
  const Checkpoints checkpoints{settings.checkpoint, [&](Model& model) {
                                  save(model, data.loaded(), settings.model, ranks);
                                }};
  return data.fit(Strength::of(data.options()), start ? &*start : nullptr, &checkpoints);
}

void check_settings(const TrainSettings& settings) {
  const Ranks& ranks = settings.input.ranks;
  if (settings.model.empty()) throw OptionError("-o MODEL is missing");
  if (settings.json && (settings.model == "-" || settings.trace == "-")) {
    throw OptionError("--json needs standard output to itself");
  }
  if (settings.options.group_l1 == 0 && !settings.has_group_l1 &&
      !(settings.column_groups + settings.group_weights).empty())
    throw OptionError("--column-groups and --group-weights need --group-l1");
  if (!(settings.checkpoint > 0))
    throw OptionError(concat("--checkpoint is ", settings.checkpoint, "; it must be above 0"));
  if (std::isfinite(settings.checkpoint) && !AtomicFile::replaces(settings.model))
    throw OptionError("--checkpoint needs -o to name a file that can be replaced");
  if (settings.start && !settings.start->encoding.empty() && !settings.is_table())
    throw OptionError(settings.init + " was fitted to a table, so this run needs --target");
  if (!ranks.is_first()) return;
  check_outputs({settings.model, settings.trace}, settings.input_files());
  check_outputs({settings.trace}, {settings.init});
}

ExitCode train(const TrainSettings& settings) {
  const Input& input = settings.input;
  const Ranks& ranks = input.ranks;
  ranks.attempt([&] { check_settings(settings); });
  Watch watch(input.quiet, ranks.is_first() && !settings.trace.empty());
  TrainingData data(settings, watch);
  Result result = fit(settings, data);
  const Loaded& loaded = data.loaded();
  watch.erase_line();
  if (settings.start && settings.start->bounded && !result.model.bounded)
    warn(settings.init + " was fitted within bounds, and this run has none");
  watch.record({result.epochs, result.iterations, result.seconds, result.objective, result.gap});

  const ExitCode code = conclude(result, loaded, settings.model, input);
  if (settings.explains) explain(result.route);
  if (!settings.trace.empty())
    write_output(ranks, settings.trace, [&](std::ostream& out) { out << watch.trace(); });
  if (settings.json)
    write_output("", [&](std::ostream& out) {
      out << '{' << json_members(result, loaded, nonzeros_of(result.model)) << json_traffic(ranks)
          << "}\n";
    });
  return code;
}

}  // namespace

Command train_command(const Ranks& ranks) {
  const auto settings = std::make_shared<TrainSettings>();
  settings->input.ranks = ranks;
  const std::string_view data =
      ranks.is_launched()
          ? "DATA are libsvm files, or with --target or a FORMULA CSV or TSV files, or folders of "
            "them.\nThe ranks share out their rows. They may be compressed.\n"
          : "DATA is a libsvm or Matrix Market file, or with --target or a FORMULA a CSV or TSV "
            "file.\nIt may be compressed; - is standard input.\n";
  const FlagGroup files{
      "Files",
      {file_flag("output", "where to save the model", settings->model, 'o'),
       {"init", "FILE", "go on from this model, whose loss, l1 and l2 become the defaults",
        [settings](const std::string& path) { settings->read_start(path); }},
       number_flag("checkpoint", "SECONDS", "save the model this often as the run goes",
                   settings->checkpoint),
       file_flag("trace", "write the objective and gap after each epoch as CSV", settings->trace),
       switch_flag("json", "print the result as one JSON object", settings->json)}};
  return {
      .name = "train",
      .usage = "DATA [FORMULA] -o MODEL [options]",
      .summary = "fit a linear model",
      .details = concat(
          "Minimises the sum of weight * loss(y, x.w + c + offset) over the rows, plus the sum of\n"
          "factor * (l1 * |w| + (l2 / 2) * w^2) over the features, within any bounds, plus the sum "
          "of\n"
          "group_l1 * weight * |w| over the groups.\n",
          data, "Ctrl-C saves the best model so far."),
      .operands = {settings->input.operand(), formula_operand(settings->formula)},
      .groups = {files, table_flags(settings->formula), problem_flags(*settings),
                 solver_flags(*settings), input_flags(settings->input), block_flags(*settings)},
      .run = [settings] { return train(*settings); }};
}

}  // namespace aarbcd::cli
