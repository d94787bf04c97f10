#pragma once

#include "matrix/row_layout.hpp"
#include "model/problem.hpp"
#include "solvers/dual/rank_copies.hpp"

namespace aarbcd {

/// The term  (w - centre)' M (w - centre) / 2,  for M about  rho diag(X'X),  that is added to the
/// objective.
///
/// Plain dual steps are short where columns are heavy beside their penalty, and cannot serve a free
/// column at all. With the term, column i has the penalty  l2_i + M_i,  and for a dual point alpha
///
///   w_i = (M_i centre_i - x_i.alpha) / (l2_i + M_i).
///
/// Moving the centre to w after each sweep removes the term's bias. The layout's columns are kept
/// scaled by  s_i = (l2_i + M_i)^(-1/2),  so the dual methods see  w_i / s_i  and no penalty at
/// all. Among ranks the scale also has the root of the rank_damping.
class ProximalTerm {
 public:
  /// What a move of the centre found.
  struct Movement {
    double energy = 0;  ///< (w - centre)' M (w - centre) / 2
    double terms = 0;   ///< the columns' terms of the duality gap
  };

  /// The arguments must outlive it. The team has one thread for each of the layout's parts.
  ProximalTerm(const Design& design, RowLayout& layout, const Team& team);

  /// Starts at alpha = 0 with this centre, by column, or 0 if it is empty. Then set_rho must
  /// follow.
  void start(const Penalty& penalty, ConstSpan centre);
  /// Keeps alpha and the centre, and rescales the layout, whose rows must then be selected again.
  void set_rho(double rho);
  [[nodiscard]] double rho() const { return rho_; }

  /// w / s, by position: the r_v of the residual scheme.
  Span scaled() { return scaled_; }
  [[nodiscard]] double coefficient(Index position) const {
    return scaled_[position] * scales_[position];
  }
  [[nodiscard]] double penalty_value() const;

  /// Between these, scaled() is this rank's own copy. The second takes a round, which also sums
  /// `beside`.
  void part(double momentum) { copies_.part(scaled_, momentum); }
  void join(Span beside) { copies_.join(scaled_, beside); }

  /// Measures w against the centre.
  [[nodiscard]] Movement measure() const;
  /// centre = w + momentum (w - the last w),  which moves w too. Only ranks have a momentum.
  void move_centre(double momentum = 0);

 private:
  [[nodiscard]] double damping(Index i) const { return copies_.damping(i); }
  template <class Kernel>
  auto sum_parts(const Kernel& kernel) const;
  template <class Visit>
  void for_positions(const Visit& visit) const;

  const Design& design_;
  RowLayout& layout_;
  const Team& team_;
  Reservation held_;
  Index size_;
  double rho_ = 0;
  double intercept_weight_ = 0;
  Penalty penalty_;
  Buffer<double> weights_;      // M_i / rho
  Buffer<double> scales_;       // s_i
  Buffer<double> shares_;       // M_i / (l2_i + M_i)
  Buffer<double> gap_weights_;  // of a squared distance from the centre, in the scaled units
  Buffer<double> scaled_;       // w_i / s_i
  Buffer<double> centre_;       // centre_i / s_i
  Buffer<double> ahead_;        // among ranks: how far momentum has put that beyond the last w
  RankCopies<double> copies_;
};

}  // namespace aarbcd
