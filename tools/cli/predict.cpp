#include <algorithm>
#include <cmath>
#include <functional>
#include <iostream>
#include <memory>
#include <optional>
#include <ostream>
#include <string>
#include <utility>
#include <vector>

#include "files.hpp"
#include "flags.hpp"
#include "io/writers.hpp"
#include "model/family.hpp"
#include "table/names.hpp"
#include "watch.hpp"

namespace aarbcd::cli {
namespace {

struct PredictSettings {
  std::string model;
  std::string output;
  Input input;
  bool probability = false;
  std::optional<Index> top;

  /// Beside kept columns, a line is CSV throughout.
  [[nodiscard]] char separator() const { return input.options.keep.empty() ? ' ' : ','; }
};

/// Makes a row's line of output, without its end.
using LineMaker = std::function<std::string(Index row)>;

/// A class as one word among others.
std::string word_for(const Model& model, double label) {
  const std::string cell = csv_cell(name_of_class(model.encoding, label));
  return cell.find(' ') != std::string::npos && !cell.starts_with('"') ? concat('"', cell, '"')
                                                                       : cell;
}

template <class Word>
std::string joined(Index count, char separator, const Word& word) {
  std::string line;
  for (Index k = 0; k < count; ++k) append(k > 0 ? line += separator : line, word(k));
  return line;
}

LineMaker predictions(const PredictSettings& settings, const Model& model, const Loaded& loaded) {
  const CscView matrix = loaded.data.view();
  const Index classes = std::ssize(model.classes);
  if (settings.top) {
    return [&, best = top_classes(model, matrix, *settings.top, loaded.offsets),
            width = std::min(*settings.top, classes)](Index row) {
      return joined(width, settings.separator(), [&](Index k) {
        const auto [label, score] = best[row * width + k];
        return settings.separator() == ' '
                   ? concat(word_for(model, label), ':', score)
                   : csv_cell(concat(name_of_class(model.encoding, label), ':', score));
      });
    };
  }
  std::vector<double> found = settings.probability ? probabilities(model, matrix, loaded.offsets)
                                                   : predict(model, matrix, loaded.offsets);
  if (settings.probability || classes == 0) {
    return [&settings, values = std::move(found),
            width = classes > 0 ? classes : model.outputs()](Index row) {
      return joined(width, settings.separator(), [&](Index k) { return values[row * width + k]; });
    };
  }
  return [&, values = std::move(found), classes](Index row) {
    if (!model.multilabel) return csv_cell(name_of_class(model.encoding, values[row]));
    std::string line;
    for (Index k = 0; k < classes; ++k) {
      if (values[row * classes + k] != 0) line += concat(line.empty() ? "" : ",", model.classes[k]);
    }
    return line;
  };
}

/// A line for each of the file's rows. One that a table's model cannot be applied to gets nan.
void write_rows(const PredictSettings& settings, const Model& model, const Loaded& loaded,
                Index rows, const std::vector<TableColumn>& kept) {
  const LineMaker line =
      about_file(settings.input.data, [&] { return predictions(settings, model, loaded); });
  const Index classes = std::ssize(model.classes);
  const Index width =
      classes == 0 ? model.outputs() : (settings.probability && !settings.top ? classes : 1);
  const std::string missing =
      joined(width, settings.separator(), [](Index /*k*/) { return "nan"; });
  write_output(settings.output, [&](std::ostream& out) {
    for (Index row = 0, used = 0; row < rows; ++row) {
      const bool is_used =
          used < loaded.used_rows && (loaded.rows.empty() || loaded.rows[used] == row);
      for (const TableColumn& column : kept)
        out << (column.codes[row] < 0 ? "" : csv_cell(column.levels[column.codes[row]])) << ',';
      out << (is_used ? line(used++) : missing) << '\n';
    }
  });
  if (settings.probability && !settings.top && !settings.input.quiet)
    std::cerr << "columns are the classes "
              << joined(classes, ' ', [&](Index k) { return word_for(model, model.classes[k]); })
              << '\n';
}

/// Gives the model the file's features.
Loaded load_matrix(const PredictSettings& settings, Model& model) {
  const Input& input = settings.input;
  if (!input.options.keep.empty())
    throw OptionError(concat("--keep names a table's columns, and ", settings.model,
                             " was not fitted to a table"));
  if (model.needs_offsets == input.offsets.empty()) {
    throw OptionError(settings.model +
                      (model.needs_offsets
                           ? " was fitted with offsets: give each row's with --offset FILE"
                           : " was fitted without offsets, so it takes no --offset"));
  }
  Loaded loaded = load(input, model.multilabel ? Multilabel::always : Multilabel::never);
  Index unseen = 0;
  model = align(model, loaded.data.features, &unseen);
  if (unseen > 0 && !model.is_sparse()) {  // which does not list all that it has seen
    warn(
        concat(unseen, unseen == 1 ? " feature" : " features", " unseen in training, and ignored"));
  }
  // A libsvm file has one label a row, which says nothing of several targets.
  if (targets_of(model) > 1 && input.rhs.empty()) loaded.data.labels.clear();
  return loaded;
}

ExitCode write_predictions(const PredictSettings& settings) {
  const Input& input = settings.input;
  check_outputs({settings.output}, input.files());
  check_outputs({settings.output}, {settings.model});
  Model model = load_model(settings.model);
  if (settings.probability && !has_probabilities(model)) {
    throw OptionError(
        concat("--probability needs a logistic, probit or softmax model, and this one's loss is ",
               name(model.loss)));
  }
  if (settings.top && model.classes.empty()) {
    throw OptionError(
        concat("--top needs a model with classes, and this one's loss is ", name(model.loss)));
  }
  Loaded loaded;
  Index rows = 0;
  std::vector<TableColumn> kept;
  if (model.encoding.empty()) {
    loaded = load_matrix(settings, model);
    rows = loaded.used_rows;
  } else {
    require_no_row_files(input);
    Table table =
        load_table([&] { return read_table(input.data, model, input.options); }, loaded.seconds);
    loaded =
        as_loaded(about_file(input.data, [&] { return encode(table, model); }), loaded.seconds);
    rows = table.rows;
    kept = std::move(table.kept);
  }
  write_rows(settings, model, loaded, rows, kept);
  if (input.quiet || !loaded.has_labels()) return kDone;
  const auto scores = [&] {
    return score(model, loaded.data.view(), loaded.labels(), loaded.weights, loaded.offsets);
  };
  for (const Score& each : about_file(input.rhs.empty() ? input.data : input.rhs, scores)) {
    std::cerr << each.name << ' ' << (std::isnan(each.value) ? "undefined" : rounded(each.value, 7))
              << '\n';
  }
  return kDone;
}

}  // namespace

Command predict_command() {
  const auto settings = std::make_shared<PredictSettings>();
  const FlagGroup output{
      "Output",
      {file_flag("output", "where to write (default: standard output)", settings->output, 'o'),
       switch_flag("probability", "write each class's probability, in ascending order of label",
                   settings->probability),
       {"keep", "LIST",
        "columns of the table to copy before each prediction, which makes the lines CSV",
        [settings](const std::string& text) {
          settings->input.options.keep = parse_names("keep", text);
        }},
       {"top", "K",
        "write the K best classes as LABEL:SCORE, with probabilities if the model has them",
        [settings](const std::string& text) {
          settings->top = parse_number<Index>("top", text);
          if (*settings->top < 1)
            throw OptionError(concat("--top is ", text, "; it must be at least 1"));
        }}}};
  return {.name = "predict",
          .usage = "MODEL DATA [options]",
          .summary = "apply a model, and score it if the data has labels",
          .details =
              "Writes a line for each row: a label, a set of labels, or a value for each target.\n"
              "Scores go to standard error. "
              "DATA is a table if the model was fitted to one.\n"
              "MODEL may also be a LIBLINEAR model.",
          .operands = {{"MODEL", &settings->model}, {"DATA", &settings->input.data}},
          .groups = {output, input_flags(settings->input)},
          .run = [settings] { return write_predictions(*settings); }};
}

}  // namespace aarbcd::cli
