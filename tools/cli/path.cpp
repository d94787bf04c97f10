#include <algorithm>
#include <cmath>
#include <iomanip>
#include <iostream>
#include <map>
#include <memory>
#include <ostream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "fit/model_checks.hpp"
#include "flags.hpp"
#include "grid_settings.hpp"
#include "io/plot.hpp"
#include "summary.hpp"
#include "table/names.hpp"
#include "training_data.hpp"
#include "watch.hpp"

namespace aarbcd::cli {
namespace {

/// A path's fits, and what it searched. Under MPI a model is gathered only while it is written.
struct Fits {
  std::vector<PathPoint> points;
  Searched searched;
  const TrainingData& data;
  Encoding encoding;  ///< if the coefficients are written

  [[nodiscard]] double weight(const PathPoint& point) const {
    return searched_in(point.model, searched);
  }
};

/// Calls visit(feature, output, coefficient) for those that are not 0.
template <class Visit>
void for_nonzeros(const Model& model, const Visit& visit) {
  for (Index j = 0; j < model.columns(); ++j) {
    for (Index k = 0; k < model.outputs(); ++k) {
      if (const double value = coefficients_of(model, k)[j]; value != 0)
        visit(model.feature(j), k, value);
    }
  }
}

void write_fits(const Fits& fits, std::ostream& out) {
  const auto line = [&](std::string_view weight, const std::string& nonzeros,
                        const std::string& score, const std::string& note) {
    out << std::setw(12) << weight << std::setw(12) << nonzeros << std::setw(14) << score << note
        << '\n';
  };
  line(name_of(fits.searched), "nonzeros", fits.points[0].score.name, "");
  for (const PathPoint& point : fits.points) {
    line(rounded(fits.weight(point), 6), concat(fits.data.count_nonzeros(point)),
         rounded(point.score.value, 6), note_on(point.status));
  }
}

void write_json(const Fits& fits, const Ranks& ranks, std::ostream& out) {
  const Loaded& loaded = fits.data.loaded();
  out << concat(R"({"score": ")", fits.points[0].score.name, R"(", "searched": ")",
                name_of(fits.searched), R"(", "read_seconds": )", loaded.seconds,
                R"(, "solve_seconds": )", fits.points.back().seconds, R"(, "grid": [)");
  for (const PathPoint& point : fits.points) {
    out << concat(&point == fits.points.data() ? "{" : ", {",
                  json_members(point, loaded, fits.data.count_nonzeros(point)), R"(, "score": )",
                  json_number(point.score.value), '}');
  }
  out << ']' << json_traffic(ranks) << "}\n";
}

std::string_view kind_of_outputs(const Model& model) {
  return model.classes.empty() ? (has_quantiles(model) ? "quantile" : "target") : "class";
}

// A row for each coefficient that is not 0, so that the file is no larger than the path.
void write_csv(const Fits& fits, const Ranks& ranks, std::ostream& out) {
  const Model& first = fits.points[0].model;
  const bool has_several = first.outputs() > 1;
  const bool has_groups = first.group_l1 > 0;
  const bool is_table = !fits.encoding.empty();
  out << concat(has_groups ? "group_l1," : "", "l1,l2,", is_table ? "term,level," : "feature,",
                has_several ? concat(kind_of_outputs(first), ',') : "", "coefficient\n");
  const ColumnNames names(fits.encoding);
  for (const PathPoint& point : fits.points) {
    const Model model = fits.data.model_of(point);
    if (!ranks.is_first()) continue;
    const std::string weights =
        concat(has_groups ? concat(model.group_l1, ',') : "", model.l1, ',', model.l2, ',');
    const auto row = [&](const std::pair<std::string, std::string>& name, Index output,
                         double value) {
      out << concat(
          weights, spreadsheet_cell(name.first), ',',
          is_table ? spreadsheet_cell(name.second) + ',' : "",
          has_several ? spreadsheet_cell(name_of_output(model, fits.encoding, output)) + ',' : "",
          value, '\n');
    };
    for (Index k = 0; k < model.outputs(); ++k) row({"(intercept)", ""}, k, model.intercepts[k]);
    for_nonzeros(model, [&](Index feature, Index output, double value) {
      row(names.of(feature), output, value);
    });
  }
}

// More curves than this make a picture that is slow to open, and show no more.
Plot plot_of(const Fits& fits, const Ranks& ranks, const Options& options) {
  constexpr Index kMostCurves = 200;
  using Key = std::pair<Index, Index>;  // a feature and an output
  std::map<Key, double> largest;
  for (const PathPoint& point : fits.points) {
    for_nonzeros(fits.data.model_of(point), [&](Index feature, Index output, double value) {
      double& size = largest[{feature, output}];
      size = std::max(size, std::abs(value));
    });
  }
  std::vector<std::pair<double, Key>> ranked;
  ranked.reserve(largest.size());
  for (const auto& [key, size] : largest) ranked.emplace_back(-size, key);
  std::sort(ranked.begin(), ranked.end());
  ranked.resize(ranks.is_first() ? std::min(std::ssize(ranked), kMostCurves) : 0);

  const Model& first = fits.points[0].model;
  Plot plot{.title = concat("Coefficients ", held_weight(fits.searched, options),
                            ranked.size() < largest.size()
                                ? concat(": the largest ", ranked.size(), " of ", largest.size())
                                : ""),
            .x_name = std::string(name_of(fits.searched)),
            .y_name = "coefficient"};
  const ColumnNames names(fits.encoding);
  std::map<Key, std::size_t> curve_of;
  for (const auto& [size, key] : ranked) {
    curve_of[key] = plot.curves.size();
    const auto [term, level] = names.of(key.first);
    plot.curves.push_back(
        {concat(term, level.empty() ? "" : " ", level,
                first.outputs() > 1 ? concat(", ", kind_of_outputs(first), ' ',
                                             name_of_output(first, fits.encoding, key.second))
                                    : ""),
         std::vector<double>(fits.points.size())});
  }
  for (const PathPoint& point : fits.points) {
    for_nonzeros(fits.data.model_of(point), [&](Index feature, Index output, double value) {
      if (const auto found = curve_of.find({feature, output}); found != curve_of.end())
        plot.curves[found->second].y[plot.x.size()] = value;
    });
    plot.x.push_back(fits.weight(point));
  }
  return plot;
}

ExitCode fit_grid(const GridSettings& settings) {
  const Input& input = settings.input;
  PathOptions grid = settings.grid();
  const int on_standard_output =
      (settings.model == "-" ? 1 : 0) + (settings.plot == "-" ? 1 : 0) + (settings.json ? 1 : 0);
  if (on_standard_output > 1) throw OptionError("only one output can have standard output");
  check_outputs(input.ranks, {settings.model, settings.plot}, settings.input_files());
  Watch watch(input.quiet, false);
  TrainingData data(settings, watch);
  const Options& options = data.options();
  grid.on_fit = watch.counter();
  const Fits fits{data.fit_path(grid), grid.searched, data,
                  (settings.model + settings.plot).empty() ? Encoding() : data.encoding()};
  watch.erase_line();

  std::vector<Status> statuses;
  std::vector<RouteStage> route;
  for (const PathPoint& point : fits.points) {
    statuses.push_back(point.status);
    for (const RouteStage& stage : point.route) add_stage(route, stage);
  }
  if (settings.explains) explain(route);
  if (!settings.model.empty())
    write_output(input.ranks, settings.model,
                 [&](std::ostream& out) { write_csv(fits, input.ranks, out); });
  if (!settings.plot.empty()) {
    const Plot plot = plot_of(fits, input.ranks, options);
    write_output(input.ranks, settings.plot, [&](std::ostream& out) { write_svg(plot, out); });
  }
  if (settings.json)
    write_output("", [&](std::ostream& out) { write_json(fits, input.ranks, out); });
  if (on_standard_output == 0) write_output("", [&](std::ostream& out) { write_fits(fits, out); });
  if (!input.quiet) {
    std::cerr << concat(name(options.loss), " loss, ", statuses.size(), " values of ",
                        name_of(grid.searched), " ", held_weight(grid.searched, options), ", in ",
                        rounded(fits.points.back().seconds, 2), " s\n");
  }
  return judge_fits(statuses, "interrupted; the fits that are marked so are unfinished");
}

}  // namespace

Command path_command(const Ranks& ranks) {
  const auto settings = std::make_shared<GridSettings>();
  settings->input.ranks = ranks;
  FlagGroup own{"The path", grid_flags(*settings)};
  own.flags.insert(
      own.flags.end(),
      {file_flag("output", "write the coefficients here as CSV", settings->model, 'o'),
       switch_flag("json", "print one JSON object in place of the table", settings->json)});
  return {
      .name = "path",
      .usage = "DATA [FORMULA] [-o FILE.csv] [options]",
      .summary = "fit a grid of penalties",
      .details =
          "Prints each penalty with its number of nonzero coefficients and its training score.\n"
          "It varies l1, down from the least value that leaves every penalised coefficient at 0.\n"
          "l2 stays 1 unless given: --l2 0 gives the lasso's path.",
      .operands = {settings->input.operand(), formula_operand(settings->formula)},
      .groups = {own, table_flags(settings->formula), problem_flags(*settings),
                 solver_flags(*settings), input_flags(settings->input), block_flags(*settings)},
      .run = [settings] { return fit_grid(*settings); }};
}

}  // namespace aarbcd::cli
