#include <iostream>
#include <memory>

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
};

ExitCode write_predictions(const PredictSettings& settings) {
  const Input& input = settings.input;
  check_outputs({settings.output}, input.files());
  check_outputs({settings.output}, {settings.model});
  const Model saved = load_model(settings.model);
  if (settings.probability && saved.loss != Loss::logistic) {
    throw OptionError(
        concat("--probability needs a logistic model, and this one's loss is ", name(saved.loss)));
  }
  if (saved.needs_offsets == input.offsets.empty()) {
    throw OptionError(settings.model +
                      (saved.needs_offsets
                           ? " was fitted with offsets: give each row's with --offset FILE"
                           : " was fitted without offsets, so it takes no --offset"));
  }
  const Loaded loaded = load(input);
  const Dataset& data = loaded.data;
  Index unseen = 0;
  const Model model = align(saved, data.features, &unseen);
  if (unseen > 0 && !saved.is_sparse()) {  // which does not list all that it has seen
    warn(
        concat(unseen, unseen == 1 ? " feature" : " features", " unseen in training, and ignored"));
  }

  const std::vector<double> values = about_file(input.data, [&] {
    return settings.probability ? probabilities(model, data.view(), loaded.offsets)
                                : predict(model, data.view(), loaded.offsets);
  });
  const Index width = std::ssize(values) / data.rows;
  write_output(settings.output, [&](std::ostream& out) {
    for (Index row = 0; row < data.rows; ++row) {
      write_line(out, "", width, [&](Index k) { return values[row * width + k]; });
    }
  });
  if (input.quiet) return kDone;
  if (settings.probability) {
    write_line(std::cerr, "columns are the classes", width,
               [&](Index k) { return model.classes[k]; });
  }
  if (data.labels.empty()) return kDone;
  for (const Score& each : score(model, data.view(), data.labels, loaded.weights, loaded.offsets)) {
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
                   settings->probability)}};
  return {.name = "predict",
          .usage = "MODEL DATA [options]",
          .summary = "apply a model, and score it if the data has labels",
          .details =
              "Writes one value or label a line; scores go to standard error.\n"
              "MODEL may also be a LIBLINEAR model.",
          .operands = {{"MODEL", &settings->model}, {"DATA", &settings->input.data}},
          .groups = {output, input_flags(settings->input)},
          .run = [settings] { return write_predictions(*settings); }};
}

}  // namespace aarbcd::cli
