#include "table/table_rows.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "fit/model_checks.hpp"
#include "support/text.hpp"
#include "table/expression.hpp"
#include "table/level_warnings.hpp"
#include "table/lost_estimates.hpp"
#include "table/matching.hpp"
#include "table/numbering.hpp"
#include "table/terms.hpp"

namespace aarbcd {
namespace {

void check_table(const Table& table, const TableUse& use) {
  ranks_of(table).together([&] {
    check_row_count(table);
    for (std::size_t c = 0; c < use.columns.size(); ++c) {
      if (use.columns[c].role != Role::unused) check_column(table, table.columns[c]);
    }
  });
}

/// The label of a level is its entry in `labels`.
Numbers labels_of(const Levels& levels, const std::vector<Id>& labels) {
  Buffer<double> found(levels.codes.size());
  std::ranges::transform(levels.codes, found.begin(),
                         [&](Id code) { return code < 0 ? std::nan("") : labels[code]; });
  return Numbers(std::move(found));
}

void count_missing_cells(const Table& table, const TableUse& use, Frame& frame) {
  if (frame.dropped_rows == 0 && !frame.encoding.missing_is_level) return;
  for (std::size_t c = 0; c < use.columns.size(); ++c) {
    const Index count =
        use.columns[c].role == Role::unused ? 0 : count_missing(table, table.columns[c]);
    if (count > 0) frame.missing_cells.emplace_back(table.columns[c].name, count);
  }
}

[[noreturn]] void fail_without_rows(const Table& table, const Frame& frame) {
  if (frame.missing_cells.empty())
    throw Error(concat("no row is left: ", frame.warnings.empty() ? "" : frame.warnings.back()));
  const auto& [name, count] =
      *std::ranges::max_element(frame.missing_cells, {}, &std::pair<std::string, Index>::second);
  throw Error(concat(table.file, table.file.empty() ? "" : ": ",
                     "every row has a missing cell in a column that is used; ", quote_text(name),
                     " has ", count));
}

/// Turns the frame's levels into the model's columns. A row is left out if its unseen level is
/// absorbed, or cannot be taken as 0.
void take_known_levels(Frame& frame, const Encoding& known) {
  for (std::size_t k = 0; k < known.terms.size() && frame.used_rows > 0; ++k) {
    const Term& term = known.terms[k];
    Buffer<Id>& codes = frame.terms[k].codes;
    if (codes.empty()) continue;
    const std::vector<Id> places = match_columns(frame.encoding.terms[k], term);
    const auto first = std::ranges::find_if(codes, [&](Id code) { return places[code] < 0; });
    const std::string example = first == codes.end() ? "" : frame.encoding.terms[k].level(*first);
    renumber(codes, places);
    const Index unseen = std::ranges::count(codes, -1);
    if (unseen == 0) continue;
    std::string_view fate =
        term.absorbed ? "it is absorbed, so the prediction is missing" : "it adds 0";
    if (term.lost_levels) fate = "it has no estimate, so the prediction is missing";
    frame.warnings.push_back(
        concat(quote_text(term.name), " has a level unseen in training, such as ",
               quote_text(example), ", in ", counted(unseen, "row"), ": ", fate));
    if (term.absorbed || term.lost_levels)
      frame.keep([&](Index i) { return frame.terms[k].codes[i] >= 0; });
  }
  frame.encoding = known;
}

/// Rows without a label get no weight.
void weigh_labelled_rows(const Model& model, Encoded& encoded) {
  std::vector<double>& labels = encoded.data.labels;
  for (std::size_t k = 0; k < labels.size(); ++k) {
    if (!std::isnan(labels[k])) continue;
    encoded.weights.resize(encoded.used_rows, 1);
    encoded.weights[k % encoded.used_rows] = 0;
    labels[k] = model.classes.empty() ? 0 : model.classes.front();
  }
  if (encoded.weights.empty() || !is_zero(encoded.weights)) return;
  labels = encoded.weights = {};
}

}  // namespace

Frame training_rows(const Table& table, const Formula& formula, bool has_classes, const Team& team,
                    const MemoryBudget& budget) {
  const TableUse use = use_of(table, formula);
  if (formula.targets.empty()) throw OptionError("the formula has no target");
  check_table(table, use);
  const ParsedFormula parsed = terms_of(table, formula);
  Frame frame(table, resolve(table, formula, parsed), team, budget);
  check_references(parsed, frame.encoding);
  const ColumnIndex index(table);
  for (const Variable& target : parsed.targets) {
    const std::string& name = target.name;
    if (!has_classes || target.kind == Variable::Kind::computed || !is_coded(index[name])) {
      frame.labels.push_back(numbers_named(name, table, index, frame.encoding, frame.warnings));
      continue;
    }
    const TableColumn& column = index[name];
    if (std::ranges::count(formula.categorical, name) == 0) check_not_numeric(table, column);
    Levels levels = levels_of(table, column, false);
    std::vector<Id> labels(levels.names.size());
    std::iota(labels.begin(), labels.end(), 0);
    warn_of_merged_levels(column, levels, frame.warnings);
    warn_of_similar_levels(name, levels.names, frame);
    frame.labels.push_back(labels_of(levels, labels));
    frame.encoding.class_names = std::move(levels.names);
  }
  if (!formula.weight.empty()) frame.weights = numbers_of(table, index[formula.weight]);
  require_each(
      table, frame, frame.weights.view, formula.weight, [](double x) { return !(x < 0); },
      [](double x) { return concat("the weight ", x, " is negative"); });
  frame.drop_incomplete(true);
  count_missing_cells(table, use, frame);
  if (frame.used_rows == 0) fail_without_rows(table, frame);
  if (!formula.weight.empty()) frame.keep([&](Index i) { return frame.weights.view[i] > 0; });
  if (frame.used_rows == 0) throw Error("every weight is zero");
  frame.drop_empty_levels();
  join_warnings(ranks_of(table), frame.warnings);
  warn_of_odd_levels(formula, frame);
  return frame;
}

void require_allowed_labels(const Table& table, const Frame& frame, const Family& family) {
  for (std::size_t k = 0; k < frame.labels.size() && family.has_log_link(); ++k) {
    require_each(
        table, frame, frame.labels[k].view, frame.encoding.targets[k],
        [&](double y) { return family.allows(y); },
        [&](double y) { return concat("the label is ", y, "; ", family.label_rule()); });
  }
}

std::vector<Index> groups_of(const Table& table, const Frame& frame, const std::string& column) {
  if (column.empty()) return {};
  const Levels levels = levels_of(table, ColumnIndex(table)[column], false);
  std::vector<Index> groups(frame.rows());
  for (Index i = 0; i < frame.rows(); ++i) {
    const Id code = levels.codes[frame.row_in_table(i)];
    groups[i] = code >= 0 ? code : -1 - whole_row(table, frame.row_in_table(i));
  }
  return groups;
}

void count_frame_rows(const Table& table, const Frame& frame, const std::string& group_column,
                      ValidationOptions& validation) {
  if (!validation.splits.empty() || !validation.groups.empty() || validation.scorer)
    require_whole(table, "splits, groups by row and a scorer");
  std::vector<Index> places(validation.splits.empty() ? 0 : table.rows, -1);
  for (Index i = 0; i < frame.used_rows && !places.empty(); ++i) places[frame.row_in_table(i)] = i;
  for (Split& split : validation.splits) {
    for (std::vector<Index>* rows : {&split.train, &split.test}) {
      for (Index& row : *rows) {
        if (row < 0 || row >= table.rows)
          throw OptionError(concat("a split names row ", row, " of ", table.rows));
        row = places[row];
      }
      std::erase(*rows, -1);
    }
  }
  std::vector<Index>& groups = validation.groups;
  if (!groups.empty() && std::ssize(groups) != table.rows)
    throw Error(concat("there are ", groups.size(), " groups for ", table.rows, " rows"));
  for (Index i = 0; i < frame.used_rows && !groups.empty(); ++i)
    groups[i] = groups[frame.row_in_table(i)];
  groups.resize(groups.empty() ? 0 : frame.used_rows);
  if (!group_column.empty()) groups = groups_of(table, frame, group_column);

  if (!validation.scorer) return;
  validation.scorer = [&frame, scorer = validation.scorer](const Model& sparse,
                                                           std::span<const Index> rows) {
    Model whole = without_columns(sparse);
    whole.encoding = frame.encoding;
    Index columns = 0;
    for (const Term& term : frame.encoding.terms) columns += term.columns();
    whole.coefficients.resize(sparse.outputs() * columns);
    for (Index k = 0; k < std::ssize(sparse.coefficients); ++k)
      whole.coefficients[k / sparse.columns() * columns + sparse.features[k % sparse.columns()]] =
          sparse.coefficients[k];
    std::vector<Index> in_table(rows.begin(), rows.end());
    for (Index& row : in_table) row = frame.row_in_table(row);
    return scorer(whole, in_table);
  };
}

Encoded as_matrix(Frame& frame) {
  Encoded encoded{frame};
  encoded.data = frame.matrix([](const Term& /*term*/) { return true; });
  encoded.nonzeros = std::ssize(encoded.data.values);
  reserve_large(encoded.data.labels, frame.used_rows * std::ssize(frame.labels));
  for (const Numbers& each : frame.labels)
    encoded.data.labels.insert(encoded.data.labels.end(), each.view.begin(), each.view.end());
  encoded.weights.assign(frame.weights.view.begin(), frame.weights.view.end());
  encoded.offsets.assign(frame.offsets.view.begin(), frame.offsets.view.end());
  reserve_large(encoded.rows, frame.used_rows);
  encoded.rows.resize(frame.used_rows);
  for (Index i = 0; i < frame.used_rows; ++i) encoded.rows[i] = frame.row_in_table(i);
  encoded.encoding = std::move(frame.encoding);
  frame.terms.clear();
  return encoded;
}

Encoded encode(const Table& table, const Model& model) {
  require_whole(table, "a prediction");
  check_model(model, model.columns());
  const Encoding& known = model.encoding;
  if (known.empty()) throw OptionError("the model was not fitted to a table");
  const TableUse use = use_of(table, known);
  check_table(table, use);
  Frame frame(table, known, Team(1), MemoryBudget(0));
  const ColumnIndex index(table);
  for (const std::string& name :
       has_targets(index, known) ? known.targets : std::vector<std::string>()) {
    if (known.class_names.empty()) {
      frame.labels.push_back(numbers_named(name, table, index, known, frame.warnings));
      continue;
    }
    const Levels levels = levels_of(table, index[name], false);
    frame.labels.push_back(
        labels_of(levels, match_levels({name, levels.names, type_of(index[name])},
                                       {name, known.class_names, ColumnType::text})));
  }
  frame.drop_incomplete(false);
  count_missing_cells(table, use, frame);
  if (frame.dropped_rows > 0)
    frame.warnings.push_back(concat("the prediction is missing in ",
                                    counted(frame.dropped_rows, "row"), " with a missing cell"));
  take_known_levels(frame, known);
  drop_rows_along_ray(frame);
  Encoded encoded = as_matrix(frame);
  weigh_labelled_rows(model, encoded);
  return encoded;
}

std::vector<double> predict(const Model& model, const Table& table) {
  const Encoded encoded = encode(table, model);
  const Index width = model.classes.empty() ? model.outputs() : 1;
  const std::vector<double> found = predict(model, encoded.data.view(), encoded.offsets);
  std::vector<double> all(table.rows * width, std::nan(""));
  for (Index i = 0; i < encoded.used_rows; ++i)
    std::copy_n(&found[i * width], width, &all[encoded.rows[i] * width]);
  return all;
}

}  // namespace aarbcd
