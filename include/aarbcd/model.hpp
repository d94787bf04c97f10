#pragma once

#include <filesystem>
#include <iosfwd>
#include <span>
#include <string>
#include <vector>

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
  /// One per output. There is one output, or one per class where there are over two.
  std::vector<double> intercepts = {};
  /// It was fitted with an offset for each row, and cannot be applied without them.
  bool needs_offsets = false;
  double l1 = 0;         ///< NaN in an L1 model read from LIBLINEAR
  bool bounded = false;  ///< it was fitted within bounds

  /// Whether its zeros are results, which its file then leaves out.
  [[nodiscard]] bool is_sparse() const { return l1 > 0 || bounded; }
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
/// One value, Poisson mean or class label per row.
AARBCD_API std::vector<double> predict(const Model& model, const CscView& matrix);
/// For a logistic model: each class's probability in the first row, then in each further row.
AARBCD_API std::vector<double> probabilities(const Model& model, const CscView& matrix);

struct Score {
  std::string name;  ///< "rmse", "r2", "accuracy", "log_loss", "auc" or "deviance"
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
                                    std::span<const double> labels,
                                    std::span<const double> weights = {},
                                    std::span<const double> offsets = {});

/// Replaces the file atomically: a failure leaves an earlier file as it was.
AARBCD_API void save_model(const Model& model, const std::filesystem::path& path);
/// Reads a file written by save_model or by LIBLINEAR.
AARBCD_API Model load_model(const std::filesystem::path& path);

enum class ExportFormat { text, liblinear };
AARBCD_API void export_model(const Model& model, ExportFormat format, std::ostream& out);

}  // namespace aarbcd
