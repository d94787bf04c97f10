// What dropping separated rows leaves without an estimate. A level may lose all of its rows, and a
// combination of terms may become 0 on the rows that are left. Either is named, and the encoding
// then withholds the prediction of any row that depends on it.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "table/frame.hpp"

namespace aarbcd {

class LostEstimates {
 public:
  /// What has separated some rows.
  enum class Cause { pairs_of_factors, any_terms };

  /// Gives a least-squares fit of these labels on the terms that are free.
  using LeastSquares = std::function<Model(ConstSpan labels)>;

  /// Before the frame drops the rows that are not kept. `is_free` says which terms have no penalty.
  void note(Frame& frame, const std::vector<char>& is_kept, Cause cause, const TermFilter& is_free);

  /// Warns, and gives the encoding its ray, unless it has done so since the last rows were dropped.
  /// `has_explained_terms` says whether the absorbed terms explain another.
  void report(Frame& frame, const TermFilter& is_free, bool has_explained_terms,
              const LeastSquares& fit);

 private:
  struct LostLevels {
    Index count = 0;
    std::vector<std::string> examples = {};
  };

  std::vector<LostLevels> levels_;  // by term
  std::optional<Cause> cause_;      // of the dropped rows that have lost none of their levels
  bool is_reported_ = true;
};

/// For applying a model: drops the rows along its encoding's ray, with a warning.
void drop_rows_along_ray(Frame& frame);

}  // namespace aarbcd
