#pragma once

#include <filesystem>
#include <iosfwd>
#include <ostream>
#include <span>
#include <string>
#include <vector>

#include "aarbcd/encoding.hpp"
#include "aarbcd/labels.hpp"
#include "aarbcd/matrix.hpp"
#include "aarbcd/options.hpp"

namespace aarbcd {

struct Model {
  Loss loss = Loss::squared;
  double l2 = 1;  ///< NaN in a model read from LIBLINEAR, which does not record it
  double huber_delta = 1;
  /// Ascending labels; empty for regression. Of two, a positive score means the second.
  std::vector<double> classes = {};
  /// The ascending index of each feature in a data file. Empty: feature j has index j.
  std::vector<Index> features = {};
  /// One value per feature for the first output, then the same for each further output.
  std::vector<double> coefficients = {};
  /// One per output. Each target is an output. So is each class, except that two classes of which a
  /// row has just one make a single output.
  std::vector<double> intercepts = {};
  /// It was fitted with an offset for each row, and cannot be applied without them.
  bool needs_offsets = false;
  double l1 = 0;            ///< NaN in an L1 model read from LIBLINEAR
  bool bounded = false;     ///< it was fitted within bounds
  bool multilabel = false;  ///< a row has any number of the classes
  Encoding encoding = {};  ///< of the table that it was fitted to, if any; `features` is then empty
  /// Each output's Tweedie power, theta, epsilon or quantile; empty under the other losses.
  std::vector<double> parameters = {};
  double group_l1 = 0;

  /// Whether its zeros are results, which its file then leaves out.
  [[nodiscard]] bool is_sparse() const { return l1 > 0 || group_l1 > 0 || bounded; }
  [[nodiscard]] Index outputs() const { return std::ssize(intercepts); }
  [[nodiscard]] Index columns() const {
    return intercepts.empty() ? 0 : std::ssize(coefficients) / outputs();
  }
  [[nodiscard]] Index feature(Index column) const {
    return features.empty() ? column : features[static_cast<std::size_t>(column)];
  }
};

/// The model for a matrix whose columns are the given ascending features. A feature that the
/// model lacks gets a zero; `unseen`, if given, receives how many there were.
AARBCD_API Model align(const Model& model, std::span<const Index> features,
                       Index* unseen = nullptr);

/// x.w + c for each output of the first row, then of each further row.
AARBCD_API std::vector<double> decision_values(const Model& model, const CscView& matrix);
/// One value, mean or class label per row. For several targets or quantiles, a row has one for
/// each. For a multilabel model it has a 1 or a 0 for each class.
AARBCD_API std::vector<double> predict(const Model& model, const CscView& matrix);
/// For a logistic, probit or softmax model: each class's probability in the first row, then in each
/// further row.
AARBCD_API std::vector<double> probabilities(const Model& model, const CscView& matrix);

struct Score {
  /// "rmse", "r2", "accuracy", "log_loss", "auc", "micro_f1", "macro_f1", "deviance" or "pinball"
  std::string name;
  double value = 0;
};

/// The scores that suit the model's loss. One that the labels leave undefined is NaN.
AARBCD_API std::vector<Score> score(const Model& model, const CscView& matrix,
                                    std::span<const double> labels,
                                    std::span<const double> weights = {});

// The same four for a matrix in any form. A model that needs offsets takes one for each row, which
// is added to every output.
AARBCD_API std::vector<double> decision_values(const Model& model, const MatrixView& matrix,
                                               std::span<const double> offsets = {});
AARBCD_API std::vector<double> predict(const Model& model, const MatrixView& matrix,
                                       std::span<const double> offsets = {});
AARBCD_API std::vector<double> probabilities(const Model& model, const MatrixView& matrix,
                                             std::span<const double> offsets = {});
AARBCD_API std::vector<Score> score(const Model& model, const MatrixView& matrix,
                                    const Labels& labels, std::span<const double> weights = {},
                                    std::span<const double> offsets = {});

struct RankedClass {
  double label = 0;
  double score = 0;  ///< its probability if the model has those, and otherwise its decision value
};

/// The `count` best classes of the first row, from the best down, then those of each further row. A
/// model with fewer classes gives them all.
AARBCD_API std::vector<RankedClass> top_classes(const Model& model, const MatrixView& matrix,
                                                Index count, std::span<const double> offsets = {});

/// Replaces the file atomically: a failure leaves an earlier file as it was.
AARBCD_API void save_model(const Model& model, const std::filesystem::path& path);
/// Reads a file written by save_model or by LIBLINEAR.
AARBCD_API Model load_model(const std::filesystem::path& path);

enum class ExportFormat { text, liblinear, csv };
AARBCD_API void export_model(const Model& model, ExportFormat format, std::ostream& out);

}  // namespace aarbcd
