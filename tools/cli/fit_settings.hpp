// What train, path and cv share on the command line.
#pragma once

#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "aarbcd/options.hpp"
#include "files.hpp"
#include "model/family.hpp"

namespace aarbcd::cli {

/// Inclusive ranges of feature indices.
using FeatureList = std::vector<std::pair<Index, Index>>;

struct FitSettings {
  Input input;
  Options options;
  Formula formula;  ///< it has the class weights too
  std::string model;
  std::string penalty_factors;
  std::string bounds;
  std::string column_groups;
  std::string group_weights;
  double lower = -std::numeric_limits<double>::infinity();
  double upper = std::numeric_limits<double>::infinity();
  bool has_l1 = false;  ///< whether the flag was given
  bool has_l2 = false;
  bool has_group_l1 = false;
  bool json = false;
  bool explains = false;
  std::optional<FeatureList> exact_block;
  std::vector<FeatureList> blocks;

  [[nodiscard]] bool is_table() const { return !formula.targets.empty() || !formula.text.empty(); }
  /// The options that need no data, checked.
  [[nodiscard]] Options plain_options() const;

  /// With what the files of penalty factors and bounds say of its terms.
  [[nodiscard]] Formula whole_formula() const;
  /// Reads a matrix, which must have labels.
  [[nodiscard]] Loaded load_labelled() const;
  /// The options for this matrix: features are turned into its columns, and its memory is counted.
  [[nodiscard]] Options options_for(const Loaded& loaded) const;
  [[nodiscard]] std::vector<std::string> input_files() const;
};

inline Operand formula_operand(Formula& formula) {
  return {"FORMULA", &formula.text, nullptr, '~'};
}

/// A list of quantiles goes to `several`.
Flag parameter_flag(const LossParameter& parameter, double& value,
                    std::vector<double>* several = nullptr);
FlagGroup table_flags(Formula& formula);
FlagGroup problem_flags(FitSettings& settings);
FlagGroup solver_flags(FitSettings& settings);
FlagGroup block_flags(FitSettings& settings);

}  // namespace aarbcd::cli
