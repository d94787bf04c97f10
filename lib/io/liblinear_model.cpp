// LIBLINEAR's model file. It lists features 1 to nr_feature and then, if bias >= 0, one more whose
// value in every row is `bias`. Its columns follow its `label` line; with two labels there is one
// column, and a positive score means the first label.
#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <ostream>
#include <string>
#include <string_view>
#include <vector>

#include "fit/model_checks.hpp"
#include "io/readers.hpp"
#include "io/writers.hpp"
#include "model/family.hpp"

namespace aarbcd {
namespace {

constexpr Index kWidestExport =
    200'000'000;  // the file has a line for every index up to the largest

struct Preamble {
  Loss loss = Loss::squared;
  std::vector<double> labels;
  Index features = -1;
  double bias = -1;
  bool has_l1 = false;
};

Loss loss_of(LineReader& lines) {
  const std::string_view solver = lines.token();
  // The prefix is the penalty, and the suffix _DUAL only says how the model was fitted.
  const auto stem = [](std::string_view name) { return name.substr(0, name.find("_DUAL")); };
  const std::string_view own = stem(solver.substr(solver.find('_') + 1));
  for (std::size_t k = 0; k < names_of(Loss{}).size() && !own.empty(); ++k) {
    if (stem(family_of(static_cast<Loss>(k)).liblinear_name) == own) return static_cast<Loss>(k);
  }
  lines.fail(concat(quote(solver), " is not a binary, one-against-rest or regression model"));
}

Preamble read_preamble(LineReader& lines) {
  Preamble header;
  for (std::string_view key = lines.token(); key != "w"; key = lines.token()) {
    if (key == "solver_type") {
      lines.has_token();
      header.has_l1 = lines.peek_line().starts_with("L1R_");
      header.loss = loss_of(lines);
    } else if (key == "label") {
      while (lines.has_token()) header.labels.push_back(lines.number("label"));
    } else if (key == "nr_feature") {
      header.features = lines.index("number of features");
    } else if (key == "bias") {
      header.bias = lines.number("bias");
    } else if (key != "nr_class") {
      lines.fail(concat("unknown field ", quote(key)));
    }
    if (!lines.next()) lines.fail("it is cut off");
  }
  if (header.features < 0) lines.fail("nr_feature is missing");
  return header;
}

void check_exportable(const Model& model) {
  const auto refuse = [](std::string_view cause) {
    throw Error(concat("cannot export to LIBLINEAR: ", cause));
  };
  if (family_of(model.loss).liblinear_name.empty())
    refuse(concat("it has no ", name(model.loss), " model"));
  if (!model.encoding.empty())
    refuse("the model was fitted to a table, and LIBLINEAR has no names");
  if (model.multilabel) refuse("it has no multilabel model");
  if (model.classes.empty() && model.outputs() > 1)
    refuse("it has no model of several targets or quantiles");
  if (model.needs_offsets) refuse("the model needs offsets, and LIBLINEAR has none");
  for (const double label : model.classes) {
    if (label != std::trunc(label) || std::abs(label) > std::numeric_limits<int>::max()) {
      refuse(concat("its labels are 32-bit integers, and ", label, " is not"));
    }
  }
  if (model.columns() == 0) return;
  for (Index k = 0; k < model.outputs(); ++k) {
    if (model.feature(0) == 0 && coefficients_of(model, k)[0] != 0) {
      refuse("the model uses feature index 0, and LIBLINEAR counts from 1");
    }
  }
  if (const Index largest = model.feature(model.columns() - 1); largest > kWidestExport) {
    refuse(concat("feature index ", largest, " is over the limit of ", kWidestExport));
  }
}

}  // namespace

Model read_liblinear_model(LineReader& lines) {
  const Preamble header = read_preamble(lines);
  const Index outputs = header.labels.size() > 2 ? std::ssize(header.labels) : 1;
  std::vector<std::vector<double>> columns(outputs);
  const auto read_row = [&] {
    if (!lines.next()) lines.fail("it is cut off");
    for (auto& column : columns) column.push_back(lines.number("weight"));
    lines.expect_line_end();
  };
  for (Index j = 0; j < header.features; ++j) read_row();
  if (header.bias >= 0) read_row();
  if (lines.next()) lines.fail("there is text after its end");

  Model model{.loss = header.loss, .l2 = std::nan(""), .classes = header.labels};
  if (keeps_parameters(model.loss)) model.parameters = {0};  // the file does not record -p
  if (header.has_l1) model.l1 = std::nan("");
  std::sort(model.classes.begin(), model.classes.end());
  model.features.resize(header.features);
  std::iota(model.features.begin(), model.features.end(), 1);
  const bool flipped = header.labels.size() == 2 && header.labels[0] < header.labels[1];
  const double sign = flipped ? -1 : 1;
  std::vector<Index> order(outputs);
  std::iota(order.begin(), order.end(), 0);
  if (outputs > 1) {
    std::sort(order.begin(), order.end(),
              [&](Index a, Index b) { return header.labels[a] < header.labels[b]; });
  }
  for (const Index k : order) {
    for (Index j = 0; j < header.features; ++j) model.coefficients.push_back(sign * columns[k][j]);
    // The least of nudges settles a tie, as on an empty row, the way LIBLINEAR's label order does.
    const double nudge =
        std::numeric_limits<double>::min() * static_cast<double>(flipped ? 1 : outputs - 1 - k);
    model.intercepts.push_back((header.bias >= 0 ? sign * header.bias * columns[k].back() : 0) +
                               nudge);
  }
  return model;
}

void write_liblinear_model(const Model& model, std::ostream& out) {
  check_exportable(model);
  const Index classes = std::ssize(model.classes);
  out << concat(
      "solver_type ",
      classes > 0 && model.l1 != 0 && family_of(model.loss).traits.smooth ? "L1R_" : "L2R_",
      family_of(model.loss).liblinear_name, "\nnr_class ", std::max<Index>(classes, 2), "\n");
  if (classes > 0) {
    write_line(out, "label", classes,
               [&](Index k) { return static_cast<int>(model.classes[classes == 2 ? 1 - k : k]); });
  }
  const Index features = model.columns() == 0 ? 0 : model.feature(model.columns() - 1);
  out << concat("nr_feature ", features, "\nbias 1\nw\n");
  Index j = 0;
  for (Index feature = 1; feature <= features; ++feature) {
    while (model.feature(j) < feature) ++j;
    write_line(out, "", model.outputs(), [&](Index k) {
      return model.feature(j) == feature ? coefficients_of(model, k)[j] : 0;
    });
  }
  write_line(out, "", model.outputs(), [&](Index k) { return model.intercepts[k]; });
}

}  // namespace aarbcd
