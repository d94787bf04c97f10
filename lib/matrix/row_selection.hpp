#pragma once

#include <span>

#include "matrix/csc_matrix.hpp"
#include "matrix/design.hpp"

namespace aarbcd {

/// A copy of some rows of a design's own matrix, followed by some weighted sums of its other rows.
class RowSelection {
 public:
  static constexpr Id kLeftOut = -1;

  /// `places` has each row's new row. Those below `copies` ascend. Each of the next `sums` is the
  /// sum of its rows times their `shares`.
  RowSelection(const Design& design, std::span<const Id> places, ConstSpan shares, Index copies,
               Index sums);

  [[nodiscard]] MatrixView view() const;

 private:
  bool are_rows_;
  Reservation held_;
  CscMatrix lines_;
};

}  // namespace aarbcd
