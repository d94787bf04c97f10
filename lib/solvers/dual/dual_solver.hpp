#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "solvers/dual/active_rows.hpp"
#include "solvers/dual/adaptive_weight.hpp"
#include "solvers/dual/proximal_term.hpp"
#include "solvers/dual/rank_momentum.hpp"
#include "solvers/dual/sweeper.hpp"
#include "support/monitor.hpp"

namespace aarbcd {

/// Dual coordinate ascent (Shalev-Shwartz and Zhang 2013) by AAR-BCD or AR-BCD, inside the proximal
/// point method. With the ProximalTerm's weight rho M and its centre, an iteration is
///
///   alpha  = one sweep of block steps on the dual of  f(w) + rho (w - centre)'M (w - centre) / 2
///   centre = w(alpha)
///
/// The term keeps the rows' steps long where columns are heavy beside l2, and lets the dual serve
/// an intercept. Rows that rest on a bound are left out for a while, which is LIBLINEAR's
/// shrinking.
class DualSolver {
 public:
  enum class End { met, stopped, too_slow };

  /// `options` and the penalty's factors must outlive it. With may_round, it iterates on
  /// single-precision values.
  DualSolver(const Design& design, const Options& options, ConstSpan factors, bool may_round);
  /// About what it takes.
  static double bytes(const Design& design, bool may_round);

  [[nodiscard]] bool is_rounded() const { return layout_.is_rounded(); }

  /// Starts from this dual point, with the centre at `w`, which is a step from 0 in the design's
  /// basis and has this value. It is empty for 0.
  void start(const Problem& problem, ConstSpan w, double value, ConstSpan alpha);
  /// Iterates until its own measure of the gap is `tol` of the objective, or no longer falls, or
  /// falls too slowly to get there before the monitor has counted `last_epoch`.
  End improve(double tol, Index last_epoch, Monitor& monitor);

  void read_alpha(Span alpha) {
    update_rows();
    rows_.read_alpha(alpha);
  }
  /// Writes them in the form that start() takes, given X'alpha.
  void read_coefficients(ConstSpan products, Span w) const;

 private:
  /// The objective and the rows' terms of the gap, as the layout has them.
  struct Measurement {
    double value = 0;
    double row_terms = 0;
  };

  struct Run;

  /// How far one iteration has moved the rows and the centre, and the gap after it.
  struct Sweep {
    double movement;
    double own_movement;  ///< of this rank's rows
    ProximalTerm::Movement centre;
    double gap;
    bool is_measured = false;  ///< otherwise the gap is a forecast
  };

  std::optional<End> iterate(Run& run);
  Sweep sweep_rows(Run& run);
  void measure_gap(Run& run, Sweep& sweep);
  std::optional<End> ending(Run& run, const Sweep& sweep);
  bool set_rho(double rho);
  void update_rows();
  void sample_rows(bool measured, bool rescaled);
  Measurement measure();
  [[nodiscard]] double margin_drift(double movement, double energy) const;

  const Design& design_;
  const Options& options_;
  Method method_;
  Index block_size_;
  Team team_;
  Reservation held_;
  std::vector<Id> order_;
  RowLayout layout_;
  ProximalTerm term_;
  ActiveRows rows_;
  std::optional<Sweeper> sweeper_;
  Problem problem_;
  AdaptiveWeight adaptive_weight_{design_.is_shared()};
  RankMomentum momentum_;
  Measurement measured_;
  double clearance_ = kInfinity;
  double looked_at_ = kInfinity;  // the clearance at the last selection
  double caution_ = 0;
  double first_rho_ = 0;
  bool selection_was_dropped_ = false;
  bool centre_is_due_ = false;
  bool rows_are_behind_ = false;  // the sweeper has moved them since
  std::uint64_t selections_ = 0;
};

}  // namespace aarbcd
