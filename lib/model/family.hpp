#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "aarbcd/options.hpp"
#include "model/row_loss.hpp"
#include "support/names.hpp"

namespace aarbcd {

enum class LabelKind { real, counts, classes };

/// What the library knows of a loss beside its formula. Code outside model/ asks this, and never
/// which loss it has. The table of all families is in losses.hpp.
struct Family {
  std::string_view name;
  LabelKind labels = LabelKind::real;
  /// The score that paths report and cross-validation goes by.
  std::string_view score = "rmse";
  /// The link function and its inverse, where the prediction is not the margin itself.
  double (*link)(double mean) = nullptr;
  double (*mean)(double margin) = nullptr;
  /// A row's deviance, where that is the score.
  double (*deviance)(double label, double margin) = nullptr;
  /// Its family's name as a generalised linear model, if regress fits it.
  std::string_view regression_name = {};
  /// Then the label's expectation, where a class counts as 0 or 1.
  double (*expected)(double margin) = nullptr;
  /// The log likelihood of a label under the mean that equals it, where that is not 0.
  double (*saturated)(double label) = nullptr;
  /// Set if over two classes are one problem together: the loss that it equals for two.
  std::optional<Loss> of_two_classes = {};
  /// The end of its solver's name in LIBLINEAR's model files; empty if LIBLINEAR lacks the loss.
  std::string_view liblinear_name = {};
  /// The first version of the model format that has it.
  int format_version = 1;
  LossTraits traits = {};

  [[nodiscard]] bool has_classes() const { return labels == LabelKind::classes; }
  [[nodiscard]] bool has_probabilities() const { return score == "log_loss"; }
  [[nodiscard]] bool couples_classes() const { return of_two_classes.has_value(); }
};

const Family& family_of(Loss loss);

/// In the order of the enumeration, for names.hpp.
std::vector<std::string_view> names_of(Loss kind);

}  // namespace aarbcd
