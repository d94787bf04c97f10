#pragma once

#include <span>

#include "matrix/csc_matrix.hpp"
#include "matrix/design.hpp"

namespace aarbcd {

/// A copy of some rows of a design's own matrix, followed by some weighted means of its other rows.
class RowSelection {
 public:
  static constexpr Id kLeftOut = -1;

  /// `places` has each row's new row. Those below `copies` ascend. Each of the next `means` is the
  /// mean of its rows under the weights, which may be none. It is good to its last digits, so that
  /// collinear columns stay so.
  RowSelection(const Design& design, std::span<const Id> places, ConstSpan weights, Index copies,
               Index means);

  [[nodiscard]] MatrixView view() const;

 private:
  bool are_rows_;
  Reservation held_;
  CscMatrix lines_;
};

}  // namespace aarbcd
