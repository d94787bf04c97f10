#include <iostream>
#include <memory>
#include <optional>

#include "files.hpp"
#include "flags.hpp"
#include "io/writers.hpp"
#include "watch.hpp"

namespace aarbcd::cli {
namespace {

struct PredictSettings {
  std::string model;
  std::string output;
  Input input;
  bool probability = false;
  std::optional<Index> top;
};

void write_top(const std::vector<RankedClass>& best, Index rows, std::ostream& out) {
  const Index width = std::ssize(best) / rows;
  for (Index row = 0; row < rows; ++row) {
    write_line(out, "", width, [&](Index k) {
      return concat(best[row * width + k].label, ':', best[row * width + k].score);
    });
  }
}

void write_sets(const Model& model, ConstSpan has_label, std::ostream& out) {
  for (; !has_label.empty(); has_label = has_label.subspan(model.outputs())) {
    std::string line;
    for (Index k = 0; k < model.outputs(); ++k) {
      if (has_label[k] != 0) line += concat(line.empty() ? "" : ",", model.classes[k]);
    }
    out << line << '\n';
  }
}

void write_rows(const PredictSettings& settings, const Model& model, const Loaded& loaded) {
  const Dataset& data = loaded.data;
  if (settings.top) {
    const std::vector<RankedClass> best = about_file(settings.input.data, [&] {
      return top_classes(model, data.view(), *settings.top, loaded.offsets);
    });
    return write_output(settings.output,
                        [&](std::ostream& out) { write_top(best, data.rows, out); });
  }
  const std::vector<double> values = about_file(settings.input.data, [&] {
    return settings.probability ? probabilities(model, data.view(), loaded.offsets)
                                : predict(model, data.view(), loaded.offsets);
  });
  const Index width = std::ssize(values) / data.rows;
  write_output(settings.output, [&](std::ostream& out) {
    if (model.multilabel && !settings.probability) return write_sets(model, values, out);
    for (Index row = 0; row < data.rows; ++row) {
      write_line(out, "", width, [&](Index k) { return values[row * width + k]; });
    }
  });
  if (settings.probability && !settings.input.quiet) {
    write_line(std::cerr, "columns are the classes", width,
               [&](Index k) { return model.classes[k]; });
  }
}

ExitCode write_predictions(const PredictSettings& settings) {
  const Input& input = settings.input;
  check_outputs({settings.output}, input.files());
  check_outputs({settings.output}, {settings.model});
  const Model saved = load_model(settings.model);
  if (settings.probability && !has_probabilities(saved)) {
    throw OptionError(
        concat("--probability needs a logistic or softmax model, and this one's loss is ",
               name(saved.loss)));
  }
  if (settings.top && saved.classes.empty()) {
    throw OptionError(
        concat("--top needs a model with classes, and this one's loss is ", name(saved.loss)));
  }
  if (saved.needs_offsets == input.offsets.empty()) {
    throw OptionError(settings.model +
                      (saved.needs_offsets
                           ? " was fitted with offsets: give each row's with --offset FILE"
                           : " was fitted without offsets, so it takes no --offset"));
  }
  const Loaded loaded = load(input, saved.multilabel ? Multilabel::always : Multilabel::never);
  const Dataset& data = loaded.data;
  Index unseen = 0;
  const Model model = align(saved, data.features, &unseen);
  if (unseen > 0 && !saved.is_sparse()) {  // which does not list all that it has seen
    warn(
        concat(unseen, unseen == 1 ? " feature" : " features", " unseen in training, and ignored"));
  }

  write_rows(settings, model, loaded);
  // A libsvm file has one label a row, which says nothing of several targets.
  const bool lacks_targets = model.classes.empty() && model.outputs() > 1 && input.rhs.empty();
  if (input.quiet || !loaded.has_labels() || lacks_targets) return kDone;
  const auto scores = [&] {
    return score(model, data.view(), loaded.labels(), loaded.weights, loaded.offsets);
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
              "MODEL may also be a LIBLINEAR model.",
          .operands = {{"MODEL", &settings->model}, {"DATA", &settings->input.data}},
          .groups = {output, input_flags(settings->input)},
          .run = [settings] { return write_predictions(*settings); }};
}

}  // namespace aarbcd::cli
