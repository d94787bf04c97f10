#pragma once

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

  /// Of a table, these follow the rows that the last call has left.
  [[nodiscard]] const Loaded& loaded() const { return loaded_; }
  [[nodiscard]] const Options& options() const { return options_; }

  /// With these options in place of its own. `start` may be null.
  Result fit(const Options& options, const Model* start);
  /// The models have the data's feature indices.
  std::vector<PathPoint> fit_path(const PathOptions& path);
  Validation cross_validate(const ValidationOptions& validation);

 private:
  void follow_table();

  const FitSettings& settings_;
  Watch& watch_;
  Loaded loaded_;
  Options options_;
  Table table_;
  std::optional<TableFit> rows_;
  std::size_t warnings_shown_ = 0;
};

}  // namespace aarbcd::cli
