#include "summary.hpp"

#include <algorithm>
#include <cmath>
#include <iostream>
#include <ostream>
#include <string_view>
#include <utility>
#include <vector>

#include "fit/model_checks.hpp"
#include "io/csv_records.hpp"
#include "io/writers.hpp"
#include "support/names.hpp"
#include "watch.hpp"

namespace aarbcd::cli {
namespace {

std::string_view advice(Status status) {
  switch (status) {
    case Status::epoch_limit:
      return "stopped at the epoch limit, short of --tol; raise --max-epochs, or go on with --init";
    case Status::time_limit:
      return "stopped at the time limit, short of --tol; go on with --init";
    case Status::stalled:
      return "stalled at rounding level, short of --tol; raise --tol or --l2, or rescale the data";
    case Status::interrupted:
      return "interrupted; the best model so far is saved, and --init goes on from it";
    case Status::no_minimiser:
      return "there is no minimiser: the classes (or the zero counts) are separable, wholly or in "
             "part, so coefficients would grow without bound; use an --l1 or --l2 above 0, and no "
             "penalty "
             "factor of 0";
    case Status::converged:
      break;
  }
  return {};
}

std::string penalty_of(const Model& model) {
  const std::string l2 = "l2 " + rounded(model.l2, 6);
  const std::string l1 = "l1 " + rounded(model.l1, 6);
  const std::string both =
      model.l2 == 0 ? concat(l1, " (lasso)") : concat(l1, " and ", l2, " (elastic net)");
  if (model.group_l1 > 0)
    return concat("group_l1 ", rounded(model.group_l1, 6), ", ", l1, " and ", l2);
  return concat(model.l1 == 0 ? l2 : both, model.bounded ? ", within bounds" : "");
}

std::string outputs_of(const Model& model) {
  if (model.classes.empty())
    return targets_of(model) > 1 ? concat(", ", model.outputs(), " targets") : "";
  return concat(", ", model.classes.size(),
                model.multilabel ? " labels, any number a row" : " classes");
}

/// The values of its loss's parameter, joined by commas.
template <class Show>
std::string parameters_in(const Model& model, const Show& show) {
  std::string list;
  for (const double each : model.parameters) list += concat(list.empty() ? "" : ", ", show(each));
  return list;
}

std::string loss_of(const Model& model) {
  const std::string values = parameters_in(model, [](double each) { return rounded(each, 6); });
  return concat(
      name(model.loss), " loss",
      values.empty() ? "" : concat(" (", family_of(model.loss).parameter.name, ' ', values, ')'));
}

std::string kind_of(const Term& term) {
  if (term.factors.empty()) return "numeric";
  if (term.absorbed) return term.numbers.empty() ? "absorbed" : "absorbed slopes";
  return term.numbers.empty() ? "categorical" : "slopes";
}

// Runs of numeric terms share a line, since there may be thousands.
void describe_table(const Loaded& loaded, const Encoding& encoding) {
  constexpr std::size_t kSummaryWidth = 90;
  std::cerr << concat("dropped    ", loaded.dropped_rows, " rows with a missing cell, ",
                      loaded.separated_rows, " separated rows\n");
  for (const auto& [column, count] : loaded.missing_cells)
    std::cerr << concat("missing    ", quote_text(column), ": ", counted(count, "cell"), "\n");
  std::string numeric;
  const auto end_run = [&] {
    if (!numeric.empty()) std::cerr << "numeric    " << std::exchange(numeric, "") << '\n';
  };
  for (const Term& term : encoding.terms) {
    if (!term.factors.empty() || numeric.size() > kSummaryWidth) end_run();
    if (term.factors.empty()) {
      numeric += concat(numeric.empty() ? "" : ", ", quote_text(term.name));
    } else {
      std::cerr << concat("term       ", quote_text(term.name), ": ", kind_of(term), ", ",
                          term.columns(), " levels\n");
    }
  }
  end_run();
}

void describe(const Result& result, const Loaded& loaded, const std::string& path) {
  const Model& model = result.model;
  const std::string accuracy =
      concat(std::isnan(result.gap) ? ", estimated to be within " : ", within ",
             rounded(result.error_estimate, 2), " of the optimum");
  std::cerr << concat("data       ", loaded.used_rows, " rows, ", loaded.columns, " features, ",
                      loaded.nonzeros, " nonzeros, read in ", rounded(loaded.seconds, 2), " s\n");
  if (!model.encoding.empty()) describe_table(loaded, model.encoding);
  std::cerr << concat("problem    ", loss_of(model), ", ", penalty_of(model), outputs_of(model),
                      model.needs_offsets ? ", with offsets" : "", "\n")
            << concat("method     ", result.method,
                      result.form == Form::dual
                          ? " in the dual"
                          : concat(", exact block of ", result.exact_block_size),
                      "\n")
            << concat("status     ", name(result.status), " after ", result.epochs,
                      result.epochs == 1 ? " epoch, " : " epochs, ", rounded(result.seconds, 2),
                      " s\n")
            << concat("objective  ", rounded(result.objective, 10), accuracy, "\n")
            << concat("model      ", path,
                      model.is_sparse()
                          ? concat(", with ", nonzeros_of(model), " nonzero coefficients")
                          : "",
                      "\n");
}

}  // namespace

Index nonzeros_of(const Model& model) {
  return std::ssize(model.coefficients) -
         std::count(model.coefficients.begin(), model.coefficients.end(), 0.0);
}

std::string json_text(std::string_view text) {
  constexpr std::string_view kHex = "0123456789abcdef";
  std::string json = "\"";
  for (const unsigned char byte : as_utf8(text)) {
    const bool is_plain = byte >= ' ' && byte != '"' && byte != '\\' && byte != 0x7F;
    json += is_plain ? std::string(1, static_cast<char>(byte))
                     : concat("\\u00", kHex[byte / 16], kHex[byte % 16]);
  }
  return json + '"';
}

std::string json_number(double value) {
  return std::isfinite(value) ? concat(value) : "null";
}

std::string json_route(const std::vector<RouteStage>& route) {
  std::string stages;
  for (const RouteStage& stage : route) {
    stages += concat(stages.empty() ? "" : ", ", R"({"solver": )", json_text(stage.solver),
                     R"(, "reason": )", json_text(stage.reason), R"(, "epochs": )", stage.epochs,
                     R"(, "seconds": )", stage.seconds, '}');
  }
  return concat('[', stages, ']');
}

void explain(const std::vector<RouteStage>& route) {
  for (const RouteStage& stage : route) {
    std::cerr << concat("route      ", stage.solver, ", ", stage.epochs,
                        stage.epochs == 1 ? " epoch, " : " epochs, ", rounded(stage.seconds, 2),
                        " s: ", stage.reason, "\n");
  }
}

std::string json_members(const Result& result, const Loaded& loaded, Index nonzeros) {
  std::string json;
  const auto add = [&](std::string_view key, const auto& value) {
    json += concat(json.empty() ? "\"" : ", \"", key, "\": ", value);
  };
  const auto quoted = [](std::string_view word) { return concat('"', word, '"'); };
  add("status", quoted(name(result.status)));
  add("method", quoted(result.method));
  add("form", quoted(name_of(result.form)));
  add("loss", quoted(name(result.model.loss)));
  if (!result.model.parameters.empty()) {
    const std::string values = parameters_in(result.model, json_number);
    add(family_of(result.model.loss).parameter.name,
        result.model.outputs() > 1 ? concat('[', values, ']') : values);
  }
  add("l2", result.model.l2);
  add("l1", result.model.l1);
  add("group_l1", result.model.group_l1);
  add("offsets", result.model.needs_offsets ? "true" : "false");
  add("objective", json_number(result.objective));
  add("gap", json_number(result.gap));
  add("error_estimate", json_number(result.error_estimate));
  add("epochs", result.epochs);
  add("iterations", result.iterations);
  add("rows", loaded.used_rows);
  add("columns", loaded.columns);
  add("outputs", result.model.outputs());
  add("nonzeros", loaded.nonzeros);
  add("nonzero_coefficients", nonzeros);
  add("exact_block_size", result.exact_block_size);
  add("route", json_route(result.route));
  add("read_seconds", loaded.seconds);
  add("solve_seconds", result.seconds);
  if (loaded.encoding.empty()) return json;
  add("dropped_rows", loaded.dropped_rows);
  add("separated_rows", loaded.separated_rows);
  std::string missing;
  for (const auto& [column, count] : loaded.missing_cells)
    missing += concat(missing.empty() ? "" : ", ", json_text(column), ": ", count);
  add("missing_cells", concat('{', missing, '}'));
  std::string terms;
  for (const Term& term : result.model.encoding.terms) {
    terms += concat(terms.empty() ? "" : ", ", R"({"name": )", json_text(term.name),
                    R"(, "kind": ")", kind_of(term), R"(", "columns": )", term.columns(), '}');
  }
  if (!result.model.encoding.empty()) add("terms", concat('[', terms, ']'));
  return json;
}

void save(Model& model, const Loaded& loaded, const std::string& path, const Ranks& ranks) {
  model.features = loaded.data.features;
  write_output(ranks, path, [&](std::ostream& out) {
    if (ranks.is_first()) write_model(model, out);
  });
}

ExitCode conclude(Result& result, const Loaded& loaded, const std::string& path,
                  const Input& input) {
  const Ranks& ranks = input.ranks;
  save(result.model, loaded, path, ranks);
  if (!input.quiet) describe(result, loaded, path);
  if (!input.quiet && ranks.is_launched())
    std::cerr << concat("ranks      ", ranks.size(), ", with ", ranks.rounds(), " rounds and ",
                        ranks.bytes_sent(), " bytes from each\n");
  if (result.status == Status::converged) return kDone;
  warn(advice(result.status));
  return kStoppedShort;
}

std::string json_traffic(const Ranks& ranks) {
  if (!ranks.is_launched()) return "";
  return concat(R"(, "ranks": )", ranks.size(), R"(, "rounds": )", ranks.rounds(),
                R"(, "bytes_sent": )", ranks.bytes_sent());
}

}  // namespace aarbcd::cli
