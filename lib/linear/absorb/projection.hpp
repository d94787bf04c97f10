#pragma once

#include <span>
#include <vector>

#include "linear/absorb/grouped_rows.hpp"

namespace aarbcd {

/// The products with grouped rows under one set of weights D, in the notation of GroupedRows. The
/// penalised items have the diagonal penalty L, which counts as one more row for each.
class Projection {
 public:
  /// The rows must outlive it.
  explicit Projection(const GroupedRows& rows);

  /// The weights must stay as they are while it is used. Empty ones stand for 1.
  void set_weights(ConstSpan weights, double l2);

  [[nodiscard]] ConstSpan weights() const { return weights_; }
  /// By item: L, and the inverse of the diagonal of B'D B + L, or 0 for an item without weight.
  [[nodiscard]] ConstSpan penalties() const { return penalties_; }
  [[nodiscard]] ConstSpan inverse_diagonal() const { return inverse_diagonal_; }
  [[nodiscard]] double total_weight() const { return total_weight_; }
  /// The geometric mean of the weights above 0, over their arithmetic mean.
  [[nodiscard]] double evenness() const { return evenness_; }

  /// out = S in,  for the Schur complement  S = B'D P B + L.  Returns in'S in, by lane.
  ByLane multiply(const Panel& in, Panel& out);

  /// What some columns Y leave beside the factors:  E = P (Y - B effects).
  struct Remainder {
    Panel residual;       ///< B'D E - L effects
    Panel group_effects;  ///< what P took out, for each effect of each group
    ByLane norms = {};    ///< the diagonal of Y'D Y
    ByLane left = {};     ///< the diagonal of the next
    ByLane gram = {};     ///< E'D E + effects' L effects, in rows as wide as the panels
  };

  /// One pass over the rows, with a column in each lane. The Gram matrix is formed only if asked
  /// for. With `scored`, it is E' diag(scored) E instead.
  void take_remainder(std::span<const Covariate> columns, const Panel& effects, Remainder& found,
                      bool forms_gram, ConstSpan scored = {});

  /// residual' diag(B'D B + L)^-1 residual,  in the same form.
  [[nodiscard]] ByLane scaled_gram(const Panel& residual) const;

 private:
  template <class Kernel>
  void for_parts(Panel& out, const Kernel& kernel);
  template <class Visit>
  ByLane finish_items(Panel& out, Span beside, const Visit& visit);
  void invert_group(Index g);

  const GroupedRows& rows_;
  Reservation held_;
  ConstSpan weights_;
  Buffer<double> group_inverses_;  // the blocks of (A'D A)^-1
  std::vector<double> penalties_;
  std::vector<double> inverse_diagonal_;
  double total_weight_ = 0;
  double evenness_ = 1;
  Index largest_group_ = 0;
  Reservation held_by_partial_;
  std::vector<Buffer<double>>
      partial_;  // each thread's share of a product; the first writes in place
};

}  // namespace aarbcd
