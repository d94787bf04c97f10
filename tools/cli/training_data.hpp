#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "fit_settings.hpp"
#include "table/table_fit.hpp"
#include "watch.hpp"

namespace aarbcd::cli {

/// The data of train, path and cv, which is a matrix or a table, with the options for it.
class TrainingData {
 public:
  /// Checks the options, and reads the data. The arguments must outlive it.
  TrainingData(const FitSettings& settings, Watch& watch);

  /// Of a table, these follow the rows that the last call has left, and have only its targets for
  /// an encoding.
  [[nodiscard]] const Loaded& loaded() const { return loaded_; }
  [[nodiscard]] const Options& options() const { return options_; }

  /// The pointers may be null.
  Result fit(Strength strength, const Model* start, const Checkpoints* checkpoints);
  std::vector<PathPoint> fit_path(const PathOptions& path);
  // Every rank must call these three, after a path. The first gets a point's whole model, with the
  // data's feature indices, and the encoding.
  [[nodiscard]] Model model_of(const PathPoint& point) const;
  [[nodiscard]] Index count_nonzeros(const PathPoint& point) const;
  [[nodiscard]] Encoding encoding() const;
  Validation cross_validate(const ValidationOptions& validation);

 private:
  void follow_table();
  void with_matrix(const std::function<void(Fitter&)>& work) const;

  const FitSettings& settings_;
  Watch& watch_;
  Loaded loaded_;
  Options options_;
  Table table_;
  std::optional<TableFit> rows_;
  std::size_t warnings_shown_ = 0;
};

}  // namespace aarbcd::cli
