#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/options.hpp"
#include "model/row_loss.hpp"
#include "support/names.hpp"

namespace aarbcd {

enum class LabelKind { real, nonnegative, positive, classes };

/// The parameter of a loss.
struct LossParameter {
  std::string_view name = {};  ///< of its option; empty if the loss has none
  double Options::*option = nullptr;
  std::string_view help = {};
  bool (*is_valid)(double value) = nullptr;
  std::string_view rule = {};
};

/// What the library knows of a loss beside its formula. Code outside model/ asks this, and never
/// which loss it has. The table of all families is in losses.hpp.
struct Family {
  std::string_view name;
  LabelKind labels = LabelKind::real;
  LossParameter parameter = {};
  /// The score that paths report and cross-validation goes by. A deviance is twice the loss.
  std::string_view score = "rmse";
  /// Its family's name as a generalised linear model, if regress fits it.
  std::string_view regression_name = {};
  /// Whether regress estimates a dispersion for it, and so tests by Student's t.
  bool has_dispersion = false;
  /// Whether its likelihood has a dispersion too.
  bool scales_likelihood = false;
  /// The probability of the second of two classes, if the loss gives one.
  double (*probability)(double margin) = nullptr;
  /// Set if over two classes are one problem together: the loss that it equals for two.
  std::optional<Loss> of_two_classes = {};
  /// The end of its solver's name in LIBLINEAR's model files; empty if LIBLINEAR lacks the loss.
  std::string_view liblinear_name = {};
  /// The first version of the model format that has it.
  int format_version = 1;
  LossTraits traits = {};

  [[nodiscard]] bool has_classes() const { return labels == LabelKind::classes; }
  [[nodiscard]] bool has_probabilities() const { return probability != nullptr; }
  [[nodiscard]] bool has_log_link() const {
    return labels == LabelKind::nonnegative || labels == LabelKind::positive;
  }
  /// The label's expectation, where a class counts as 0 or 1.
  [[nodiscard]] double expected(double margin) const {
    return has_probabilities() ? probability(margin) : (has_log_link() ? std::exp(margin) : margin);
  }
  [[nodiscard]] bool allows(double label) const {
    return !(has_log_link() && label < 0) && !(labels == LabelKind::positive && label == 0);
  }
  /// What it asks of a label that it does not allow.
  [[nodiscard]] std::string label_rule() const;
  [[nodiscard]] bool couples_classes() const { return of_two_classes.has_value(); }
};

const Family& family_of(Loss loss);
/// The options' parameter for the loss, or one for each of several quantiles. It is 0 for a loss
/// without one, and NaN if it is to be estimated.
std::vector<double> parameters_of(const Options& options);
inline bool estimates_parameter(const Options& options) {
  return std::isnan(parameters_of(options).front());
}
/// The parameters of all losses, each once.
std::vector<LossParameter> all_loss_parameters();

/// In the order of the enumeration, for names.hpp.
std::vector<std::string_view> names_of(Loss kind);

}  // namespace aarbcd
