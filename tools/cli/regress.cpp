#include <algorithm>
#include <cmath>
#include <iostream>
#include <memory>
#include <ostream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "aarbcd/regression.hpp"
#include "command.hpp"
#include "fit_settings.hpp"
#include "flags.hpp"
#include "inference/settings.hpp"
#include "io/csv_records.hpp"
#include "io/writers.hpp"
#include "regression_json.hpp"
#include "support/long_work.hpp"
#include "table/formula.hpp"
#include "watch.hpp"

namespace aarbcd::cli {
namespace {

struct RegressSettings {
  Input input;
  Formula formula;
  RegressionOptions options;
  TableStyle style;
  std::string model;
  std::string plot;
  std::string effects;
  bool effect_errors = false;
  bool json = false;
};

void check_settings(const RegressSettings& settings) {
  const Vcov vcov = validate(settings.options, settings.formula);
  const ParsedFormula parsed = parse_formula(settings.formula.text, nullptr);
  const Ranks& ranks = settings.input.ranks;
  if (ranks.are_several()) validate_for_ranks(vcov, !parsed.absorbed.empty());
  if (ranks.are_several() && settings.effect_errors)
    throw OptionError(std::string(kEffectErrorsNeedOneMachine));
  const std::size_t targets = parsed.targets.size();
  if (targets == 0) throw OptionError("the formula has no target: write it as 'y ~ x'");
  if (targets > 1 && !(settings.model.empty() && settings.effects.empty()))
    throw OptionError("-o and --effects take one target");
  if (settings.json && settings.style.format != TableFormat::text)
    throw OptionError("--json cannot go with --format");
  if (settings.effect_errors && settings.effects.empty())
    throw OptionError("--effect-errors needs --effects");
  if (settings.model == "-" || settings.plot == "-" || settings.effects == "-")
    throw OptionError("the table needs standard output to itself");
  coefficient_table({}, settings.style);
  check_outputs(ranks, {settings.model, settings.plot, settings.effects}, settings.input.files());
}

void write_effects(const std::vector<Effects>& all, bool with_errors, std::ostream& out) {
  out << "term,level,estimate," << (with_errors ? "std_error," : "") << "component\n";
  for (const Effects& own : all) {
    for (std::size_t k = 0; k < own.levels.size(); ++k)
      out << concat(spreadsheet_cell(own.term), ',', spreadsheet_cell(own.levels[k]), ',',
                    own.estimates[k], ',', with_errors ? concat(own.std_errors[k], ',') : "",
                    own.components.empty() ? "" : concat(own.components[k]), '\n');
  }
}

void write_files(const RegressSettings& settings, const Regression& first,
                 const std::vector<RegressionSummary>& summaries) {
  const Ranks& ranks = settings.input.ranks;
  if (!settings.model.empty())
    write_output(ranks, settings.model, [&](std::ostream& out) {
      const Model model = first.model();
      if (ranks.is_first()) write_model(model, out);
    });
  if (!settings.plot.empty()) {
    const auto draw = first.summary().events.empty() ? coefficient_plot : event_study_plot;
    const std::string picture = draw(summaries, settings.style);
    write_output(ranks, settings.plot, [&](std::ostream& out) { out << picture; });
  }
  if (!settings.effects.empty())
    write_output(ranks, settings.effects, [&](std::ostream& out) {
      write_effects(first.effects(settings.effect_errors), settings.effect_errors, out);
    });
}

ExitCode run_regress(const RegressSettings& settings) {
  check_settings(settings);
  const Input& input = settings.input;
  double seconds = 0;
  const Table table = load_table(input, settings.formula, seconds);
  RegressionOptions options = settings.options;
  options.threads = input.options.threads;
  options.memory_limit = input.options.memory_limit;
  options.keep_going = Watch::catch_interruptions();
  if (!input.quiet)
    options.progress = [](std::string_view step, double share) {
      std::cerr << progress_line(step, share) + '\n';
    };
  const std::vector<Regression> fits =
      about_file(input.data, [&] { return regress(table, settings.formula, options); });
  std::vector<RegressionSummary> summaries;
  ExitCode code = kDone;
  for (const Regression& each : fits) {
    const RegressionSummary& summary = summaries.emplace_back(each.summary());
    warn_of_all(summary.warnings);
    for (const std::string& term : summary.collinear)
      warn(concat(quote_text(term), " is collinear, and was dropped"));
    if (summary.status == Status::converged) continue;
    warn(concat("the fit of ", quote_text(summary.target),
                " stopped short of --tol: ", name(summary.status)));
    code = kStoppedShort;
  }
  write_output("", [&](std::ostream& out) {
    if (settings.json) {
      for (const RegressionSummary& each : summaries) out << json_of(each) << '\n';
    } else {
      out << (fits.size() == 1 ? coefficient_table(summaries.front(), settings.style)
                               : model_table(summaries, settings.style));
    }
  });
  write_files(settings, fits.front(), summaries);
  return code;
}

/// Those of a group's flags that have these names.
std::vector<Flag> chosen(FlagGroup group, std::initializer_list<std::string_view> names) {
  std::erase_if(group.flags,
                [&](const Flag& flag) { return std::ranges::count(names, flag.name) == 0; });
  return std::move(group.flags);
}

}  // namespace

Command regress_command(const Ranks& ranks) {
  const auto settings = std::make_shared<RegressSettings>();
  settings->input.ranks = ranks;
  RegressionOptions& options = settings->options;
  const FlagGroup model{
      "The model and its errors",
      {{"family", family_names("|"), "the outcome's distribution (default gaussian)",
        [&options](const std::string& text) { options.loss = loss_of_family(text); }},
       parameter_flag(family_of(Loss::tweedie).parameter, options.tweedie_power),
       parameter_flag(family_of(Loss::negative_binomial).parameter, options.theta),
       {"vcov", joined_names<Vcov>("|"), "the standard errors (default iid, or cr1 with --cluster)",
        [&options](const std::string& text) { options.vcov = from_name<Vcov>("--vcov", text); }},
       {"cluster", "LIST", "the columns to cluster by; a^b crosses two",
        [&formula = settings->formula](const std::string& text) {
          formula.clusters = parse_names("cluster", text);
        }},
       choice_flag("dof", "how the absorbed terms count among the parameters", options.dof),
       switch_flag("frequency-weights", "a row stands for as many rows as its weight",
                   options.frequency_weights),
       switch_flag("keep-singletons", "keep the rows that are alone in an absorbed level",
                   options.keep_singletons),
       number_flag("tol", "X", "the error to reach, relative to the objective", options.tol),
       number_flag("max-seconds", "S", "stop after this much work on a target",
                   options.max_seconds)}};
  const FlagGroup output{
      "Output",
      {choice_flag("format", "the form of the table", settings->style.format),
       number_flag("digits", "N", "its significant digits", settings->style.digits),
       switch_flag("json", "print one JSON object for each target instead", settings->json),
       file_flag("plot", "draw the coefficients as SVG, or the event study if there is a term i(x)",
                 settings->plot),
       file_flag("effects", "write the absorbed terms' effects as CSV", settings->effects),
       switch_flag("effect-errors", "give those iid standard errors", settings->effect_errors),
       file_flag("output", "save the model, for predict", settings->model, 'o')}};
  return {.name = "regress",
          .usage = "DATA FORMULA [options]",
          .summary = "fit a regression, with standard errors",
          .details =
              "Fits a formula such as 'y ~ x + log(z) + C(group) | firm + year | price ~ cost' "
              "without a\n"
              "penalty: regressors, then fixed effects, then endogenous regressors with their "
              "instruments.\n"
              "DATA is a CSV or TSV file, which may be compressed, or a folder of its parts.",
          .operands = {{"DATA", &settings->input.data}, {"FORMULA", &settings->formula.text}},
          .groups = {model,
                     output,
                     {"The table", chosen(table_flags(settings->formula),
                                          {"categorical", "weight-column", "offset-column",
                                           "exposure-column", "na"})},
                     {"Input and resources",
                      chosen(input_flags(settings->input),
                             {"delimiter", "decimal", "threads", "memory-limit", "quiet"})}},
          .run = [settings] { return run_regress(*settings); }};
}

}  // namespace aarbcd::cli
