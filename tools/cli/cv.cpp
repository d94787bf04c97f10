#include <algorithm>
#include <iomanip>
#include <memory>

#include "aarbcd/validation.hpp"
#include "fit_settings.hpp"
#include "flags.hpp"
#include "summary.hpp"
#include "watch.hpp"

namespace aarbcd::cli {
namespace {

struct CvSettings : FitSettings {
  ValidationOptions validation;
};

void write_table(const Validation& found, std::ostream& out) {
  const auto line = [&](const std::string& l2, const std::string& mean, const std::string& error,
                        const std::string& note) {
    out << std::setw(12) << l2 << std::setw(14) << mean << std::setw(12) << error << note << '\n';
  };
  line("l2", found.score, "std error", "");
  for (const ValidationRow& row : found.rows) {
    line(rounded(row.l2, 6), rounded(row.mean, 6), rounded(row.standard_error, 2),
         concat(&row == &found.rows[found.best] ? "  * best" : "",
                row.status == Status::converged ? "" : concat("  (", name(row.status), ")")));
  }
}

void write_json(const Validation& found, const std::string& refit, std::ostream& out) {
  out << concat(R"({"score": ")", found.score, R"(", "best_l2": )", found.rows[found.best].l2,
                R"(, "grid": [)");
  for (const ValidationRow& row : found.rows) {
    out << concat(&row == found.rows.data() ? "" : ", ", R"({"l2": )", row.l2, R"(, "mean": )",
                  json_number(row.mean), R"(, "standard_error": )", json_number(row.standard_error),
                  R"(, "status": ")", name(row.status), "\"}");
  }
  out << R"(], "refit": )" << refit << "}\n";
}

ExitCode choose_l2(const CvSettings& settings) {
  const Input& input = settings.input;
  if (settings.model == "-") throw OptionError("the table needs standard output to itself");
  check_outputs({settings.model}, settings.input_files());
  const Loaded loaded = settings.load_labelled();
  const Dataset& data = loaded.data;
  Options options = settings.options_for(loaded);
  Watch watch(input.quiet, false);
  watch.attach(options);
  const Validation found = about_file(input.data, [&] {
    return cross_validate(data.view(), data.labels, options, settings.validation, loaded.weights,
                          loaded.offsets);
  });
  watch.erase_line();

  const auto any_ended = [&](const auto& is_it) {
    return std::any_of(found.rows.begin(), found.rows.end(),
                       [&](auto& row) { return is_it(row.status); });
  };
  const bool interrupted = any_ended([](Status status) { return status == Status::interrupted; });
  bool stopped_short = any_ended([](Status status) { return status != Status::converged; });
  if (!settings.json) write_output("", [&](std::ostream& out) { write_table(found, out); });
  if (stopped_short) {
    warn(interrupted ? "interrupted; the scores are incomplete, and no model is saved"
                     : "some fits stopped short of --tol");
  } else if (found.rows.size() > 2 && (found.best == 0 || found.best + 1 == found.rows.size())) {
    warn("the best l2 is at an end of the grid; a wider --grid may find a better one");
  }
  std::string refit = "null";
  if (!settings.model.empty() && !interrupted) {
    options.l2 = found.rows[found.best].l2;
    Result result = fit(data.view(), data.labels, options, loaded.weights, loaded.offsets);
    watch.erase_line();
    stopped_short = conclude(result, loaded, settings.model, input.quiet) != kDone || stopped_short;
    refit = concat('{', json_members(result, loaded), '}');
  }
  if (settings.json) write_output("", [&](std::ostream& out) { write_json(found, refit, out); });
  return stopped_short ? kStoppedShort : kDone;
}

}  // namespace

Command cv_command() {
  const auto settings = std::make_shared<CvSettings>();
  ValidationOptions& validation = settings->validation;
  const FlagGroup own{
      "Cross-validation",
      {number_flag("folds", "K", "the number of folds", validation.folds),
       list_flag("grid", "the values of l2 to try (default: six decades that suit the data)",
                 validation.grid),
       number_flag("grid-size", "N", "the number of values in the default grid",
                   validation.grid_size),
       file_flag("output", "refit on all rows at the best l2, and save the model here",
                 settings->model, 'o'),
       switch_flag("json", "print one JSON object in place of the table", settings->json)}};
  return {.name = "cv",
          .usage = "DATA [-o MODEL] [options]",
          .summary = "choose l2 by cross-validation",
          .details =
              "Prints the mean score of each l2 on the rows left out, and marks the best.\n"
              "The folds follow --seed, and are stratified under a classification loss.",
          .operands = {{"DATA", &settings->input.data}},
          .groups = {own, problem_flags(*settings), solver_flags(*settings),
                     input_flags(settings->input), block_flags(*settings)},
          .run = [settings] { return choose_l2(*settings); }};
}

}  // namespace aarbcd::cli
