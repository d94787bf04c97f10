#pragma once

#include <span>

#include "model/problem.hpp"
#include "solvers/dual/dual_state.hpp"

namespace aarbcd {

/// Every row's dual variable, in the layout's order, and the rows that are worth sampling.
class ActiveRows {
 public:
  /// The arguments must outlive it.
  ActiveRows(const Design& design, RowLayout& layout, std::span<const Id> order, Index block_size);

  /// Takes the problem's rows and this dual point, which is in the design's order.
  void start(const Problem& problem, ConstSpan alpha);
  void read_alpha(Span alpha) const;

  /// All rows, which have no constants, and those that are sampled.
  [[nodiscard]] const DualRows& all() const { return all_; }
  [[nodiscard]] const DualRows& sampled() const { return sampled_; }
  Span alpha() { return alpha_; }
  Span margins() { return margins_; }
  [[nodiscard]] ConstSpan sampled_alpha() const { return sampled_alpha_; }
  /// Whether the loss lets a row rest at a bound.
  [[nodiscard]] bool may_rest() const { return has_resting_rows_; }
  /// The share of the matrix's entries that is in the sampled rows.
  [[nodiscard]] double sampled_share() const { return share_; }

  /// Records the sampled rows' state, by position.
  void update(ConstSpan alpha, ConstSpan margins);
  /// Samples every row that has weight, unless it rests at a bound with its margin further than
  /// `clearance` from where it would leave. Returns false, and changes nothing, unless that
  /// adds a row that would move or spares a good share of them. Only a dropped row whose margin has
  /// just been `measured` can come back. After a change, lay them out.
  bool select(double clearance, bool measured);
  /// Selects the sampled rows in the layout, and sets their constants, counting this share of what
  /// a block's rows have in common.
  void lay_out(const Team& team, double share);

 private:
  [[nodiscard]] bool is_wanted(Id row, double clearance) const;

  const Design& design_;
  RowLayout& layout_;
  std::span<const Id> order_;
  Reservation held_;
  DualRows all_;
  DualRows sampled_;
  Buffer<double> alpha_;
  Buffer<double> margins_;
  Buffer<double> low_;
  Buffer<double> high_;
  Buffer<double> sampled_alpha_;
  bool has_selection_ = false;
  bool has_resting_rows_ = false;
  double dead_zone_ = 0;
  double share_ = 1;
};

}  // namespace aarbcd
