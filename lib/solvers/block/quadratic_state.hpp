#pragma once

#include <optional>
#include <vector>

#include "linear/plan/metric.hpp"
#include "linear/quadratic/quadratic_model.hpp"
#include "solvers/block/residuals.hpp"
#include "solvers/block/state.hpp"

namespace aarbcd {

/// The residual scheme on a quadratic model, with no work on the exact block's rows.
///
/// The exact block's minimiser is linear in u and v: z = -F^-1 (g_C + s G u + G v) for the cross
/// product G = C'DB. So the state carries G u and G v, and never forms r_n = C z: it reads B_i'D
/// r_n as G_i' z.
class QuadraticState final : public State {
 public:
  explicit QuadraticState(QuadraticModel& model);

  /// Follows a change in the model's curvature.
  void update_cross_product();
  /// Goes to d = 0, where the objective has this value.
  void start(double value);
  /// Lowers the metric of each one-column block to the curvature that elimination leaves it.
  void tighten(Metric& metric);

  void gradient(Index block, double s, Span out) override;
  void exact_step(Index block, double s, Span out) override;
  void eliminate(double s) override;
  double value(double s) override;

 private:
  /// A move whose rows are updated with the next product, which saves waking the threads.
  struct Move {
    Index block;
    Double2 into;
  };

  void follow_move(Index block, ConstSpan step, double into_u, double into_v) override;
  void follow_fold(double into_v, double keep) override;
  template <class Task>
  void after_pending_move(Index work, const Task& task);
  [[nodiscard]] Index cross_entries(Range positions) const;

  QuadraticModel& model_;
  const Team& team_;
  Reservation held_;
  Reservation held_by_cross_;
  const Tiles& tiles_;
  Range exact_;
  CscMatrix cross_;
  Residuals residuals_;
  Buffer<Double2> crossed_;  // G u and G v
  std::vector<Buffer<double>> partial_crossed_;
  Buffer<double> pending_step_;
  std::optional<Move> pending_;
  double start_value_ = 0;
};

}  // namespace aarbcd
