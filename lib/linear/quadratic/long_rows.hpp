#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "linear/quadratic/quadratic_model.hpp"

namespace aarbcd {

/// A preconditioner that is exact in a few rows R, as the exact block is in a few columns.
///
/// A row that holds many rare columns, like a long document, gives the diagonally scaled model a
/// large eigenvalue. With E the diagonal of the other rows, Woodbury's identity inverts E + R'DR.
class LongRows {
 public:
  /// Null where no row stands out.
  static std::unique_ptr<LongRows> find(QuadraticModel& model);

  LongRows(QuadraticModel& model, std::vector<Id> rows, Reservation held);

  /// x = (E + R'DR)^-1 x, at the model's current state.
  void solve(Span x);

 private:
  void factorise();

  QuadraticModel& model_;
  Reservation held_;
  std::vector<Id> rows_;
  CscMatrix transposed_;  // R', with positions as its rows
  Index revision_ = -1;
  std::optional<Design> scaled_;  // R' sqrt(D)
  std::optional<ExactBlock> factor_;
  Buffer<double> inverse_;  // of E
  Buffer<double> work_;
  std::vector<double> small_;
};

}  // namespace aarbcd
