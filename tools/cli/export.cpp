#include <memory>
#include <ostream>
#include <string>

#include "files.hpp"
#include "flags.hpp"

namespace aarbcd::cli {
namespace {

struct ExportSettings {
  std::string model;
  std::string output;
  ExportFormat format = ExportFormat::text;
};

ExitCode write_export(const ExportSettings& settings) {
  check_outputs({settings.output}, {settings.model});
  const Model model = load_model(settings.model);
  write_output(settings.output,
               [&](std::ostream& out) { export_model(model, settings.format, out); });
  if (model.needs_offsets) warn("the model was fitted with offsets: add each row's to x.w + c");
  return kDone;
}

}  // namespace

Command export_command() {
  const auto settings = std::make_shared<ExportSettings>();
  return {.name = "export",
          .usage = "MODEL [--format text|csv|liblinear] [-o FILE]",
          .summary = "write a model as plain text, as CSV or for LIBLINEAR",
          .details =
              "Text is 'intercept VALUE', then 'INDEX VALUE' for each feature, at full precision,\n"
              "with one value for each target, or for each class where there are over two.\n"
              "CSV has the columns term, level and coefficient, and the names of a table.",
          .operands = {{"MODEL", &settings->model}},
          .groups = {{"Output",
                      {choice_flag("format", "the format", settings->format),
                       file_flag("output", "where to write (default: standard output)",
                                 settings->output, 'o')}}},
          .run = [settings] { return write_export(*settings); }};
}

}  // namespace aarbcd::cli
