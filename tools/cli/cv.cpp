#include <algorithm>
#include <iomanip>
#include <memory>
#include <ostream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "aarbcd/validation.hpp"
#include "flags.hpp"
#include "grid_settings.hpp"
#include "io/plot.hpp"
#include "summary.hpp"
#include "training_data.hpp"
#include "watch.hpp"

namespace aarbcd::cli {
namespace {

struct CvSettings : GridSettings {
  int folds = ValidationOptions{}.folds;
  bool takes_simplest = false;
  std::string groups;
};

/// A cross-validation, and what it searched.
struct Search {
  Validation found;
  Searched searched;

  [[nodiscard]] double weight(std::size_t row) const {
    return searched_in(found.rows[row], searched);
  }
};

void write_scores(const Search& search, std::ostream& out) {
  const Validation& found = search.found;
  const auto line = [&](std::string_view weight, const std::string& mean, const std::string& error,
                        const std::string& note) {
    out << std::setw(12) << weight << std::setw(14) << mean << std::setw(12) << error << note
        << '\n';
  };
  line(name_of(search.searched), found.score, "std error", "");
  for (std::size_t i = 0; i < found.rows.size(); ++i) {
    const ValidationRow& row = found.rows[i];
    const std::string_view mark = i == found.simplest ? "  + within one standard error" : "";
    line(rounded(search.weight(i), 6), rounded(row.mean, 6), rounded(row.standard_error, 2),
         concat(i == found.best ? "  * best" : mark, note_on(row.status)));
  }
}

void write_json(const Search& search, const std::string& refit, const Ranks& ranks,
                std::ostream& out) {
  const Validation& found = search.found;
  const auto weights = [&](std::string_view prefix, const ValidationRow& row) {
    return concat('"', prefix, R"(l2": )", row.l2, R"(, ")", prefix, R"(l1": )", row.l1, R"(, ")",
                  prefix, R"(group_l1": )", row.group_l1);
  };
  out << concat(R"({"score": ")", found.score, R"(", "searched": ")", name_of(search.searched),
                "\", ", weights("best_", found.rows[found.best]), ", ",
                weights("one_se_", found.rows[found.simplest]), R"(, "grid": [)");
  for (const ValidationRow& row : found.rows) {
    out << concat(&row == found.rows.data() ? "{" : ", {", weights("", row), R"(, "mean": )",
                  json_number(row.mean), R"(, "standard_error": )", json_number(row.standard_error),
                  R"(, "status": ")", name(row.status), "\"}");
  }
  out << R"(], "unscored_rows": )" << concat(found.unscored_rows) << R"(, "route": )"
      << json_route(found.route) << R"(, "refit": )" << refit << json_traffic(ranks) << "}\n";
}

Plot plot_of(const Search& search, const Options& options) {
  const Validation& found = search.found;
  Plot plot{.title = "Cross-validation " + held_weight(search.searched, options),
            .x_name = std::string(name_of(search.searched)),
            .y_name = found.score,
            .curves = {{}},
            .marks = {{found.best, "best"}}};
  if (found.simplest != found.best) plot.marks.push_back({found.simplest, "one standard error"});
  for (std::size_t i = 0; i < found.rows.size(); ++i) {
    plot.x.push_back(search.weight(i));
    plot.curves[0].y.push_back(found.rows[i].mean);
    plot.curves[0].errors.push_back(found.rows[i].standard_error);
  }
  return plot;
}

ExitCode choose_penalty(const CvSettings& settings) {
  const Input& input = settings.input;
  const PathOptions grid = settings.grid();
  if (settings.model == "-" || settings.plot == "-")
    throw OptionError("the table needs standard output to itself");
  if (settings.is_table() ? !settings.groups.empty() : !settings.formula.group.empty())
    throw OptionError("a table's groups come from --group-column, and other data's from --groups");
  std::vector<std::string> inputs = settings.input_files();
  inputs.push_back(settings.groups);
  check_outputs(input.ranks, {settings.model, settings.plot}, inputs);
  Watch watch(input.quiet, false);
  TrainingData data(settings, watch);
  const Loaded& loaded = data.loaded();
  const Options& options = data.options();
  std::vector<Index> groups;
  if (!settings.groups.empty()) {
    input.ranks.together(
        [&] { groups = read_groups(settings.groups, loaded.used_rows, input.options); });
    groups.erase(groups.begin(), groups.begin() + loaded.first_row);
    groups.resize(std::max<Index>(loaded.data.rows, 1));  // a rank without rows has a stand-in
  }
  const ValidationOptions validation{.folds = settings.folds,
                                     .grid = grid.grid,
                                     .grid_size = grid.grid_size,
                                     .searched = grid.searched,
                                     .grid_ratio = grid.grid_ratio,
                                     .on_fit = watch.counter(),
                                     .groups = std::move(groups)};
  const Search search{data.cross_validate(validation), grid.searched};
  const Validation& found = search.found;
  watch.erase_line();

  std::vector<Status> statuses;
  statuses.reserve(found.rows.size());
  for (const ValidationRow& row : found.rows) statuses.push_back(row.status);
  if (!settings.json) write_output("", [&](std::ostream& out) { write_scores(search, out); });
  ExitCode code =
      judge_fits(statuses, "interrupted; the scores are incomplete, and no model is saved");
  if (code == kDone && found.is_at_edge) {
    warn(concat("the best ", name_of(grid.searched),
                " is at an end of the grid; a wider --grid may find a better one"));
  }
  if (!settings.plot.empty())
    write_output(input.ranks, settings.plot,
                 [&](std::ostream& out) { write_svg(plot_of(search, options), out); });
  std::vector<RouteStage> route = found.route;
  std::string refit = "null";
  if (!settings.model.empty() &&
      std::count(statuses.begin(), statuses.end(), Status::interrupted) == 0) {
    const ValidationRow& chosen = found.rows[settings.takes_simplest ? found.simplest : found.best];
    Result result = data.fit(Strength::of(chosen), nullptr, nullptr);
    watch.erase_line();
    code = std::max(code, conclude(result, loaded, settings.model, input));
    refit = concat('{', json_members(result, loaded, nonzeros_of(result.model)), '}');
    for (const RouteStage& stage : result.route) add_stage(route, stage);
  }
  if (settings.explains) explain(route);
  if (settings.json)
    write_output("", [&](std::ostream& out) { write_json(search, refit, input.ranks, out); });
  return code;
}

}  // namespace

Command cv_command(const Ranks& ranks) {
  const auto settings = std::make_shared<CvSettings>();
  settings->input.ranks = ranks;
  settings->path = {.searched = Searched::l2, .grid_size = ValidationOptions{}.grid_size};
  FlagGroup own{"Cross-validation", grid_flags(*settings)};
  own.flags.insert(
      own.flags.end(),
      {number_flag("folds", "K", "the number of folds", settings->folds),
       file_flag("groups",
                 "a name or a number for each row; rows that share one are left out together",
                 settings->groups),
       {"group-column", "NAME", "the same from a table's column",
        [settings](const std::string& text) { settings->formula.group = text; }},
       file_flag("output", "refit on all rows at the best penalty, and save the model here",
                 settings->model, 'o'),
       switch_flag("one-se", "refit at the largest penalty within one standard error of the best",
                   settings->takes_simplest),
       switch_flag("json", "print one JSON object in place of the table", settings->json)});
  return {.name = "cv",
          .usage = "DATA [FORMULA] [-o MODEL] [options]",
          .summary = "choose a penalty by cross-validation",
          .details =
              "Prints the mean score of each penalty on the rows left out, and marks the best.\n"
              "It searches l2, or l1 if --l2 is given: --l2 0 cross-validates the lasso.\n"
              "The folds follow --seed, and are stratified under a classification loss.",
          .operands = {settings->input.operand(), formula_operand(settings->formula)},
          .groups = {own, table_flags(settings->formula), problem_flags(*settings),
                     solver_flags(*settings), input_flags(settings->input), block_flags(*settings)},
          .run = [settings] { return choose_penalty(*settings); }};
}

}  // namespace aarbcd::cli
