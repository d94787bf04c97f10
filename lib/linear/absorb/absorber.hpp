#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "linear/absorb/laplacian.hpp"

namespace aarbcd {

/// Takes the factors out of a response and of every numeric column at once, by conjugate gradients
/// on B'D P B + l2.  What is left gives the numbers' coefficients (Frisch, Waugh and Lovell).
class Partialler {
 public:
  struct InnerTolerance {
    /// The squared, scaled residuals to reach: for the response as a share of the first one, or
    /// else of what is left of its squared norm, and for each number as a share of that.
    double reduction;
    double response_share;
    double number_share;
  };

  /// The rows must outlive it. end_epoch() follows each pass, and says whether to go on.
  Partialler(GroupedRows& rows, std::uint64_t seed, std::function<bool()> end_epoch);

  /// The response's effects start at 0, and are penalised as changes to `given`, by item. The
  /// numbers' effects go on from the last call.
  void solve(ConstSpan curvature, ConstSpan response, ConstSpan given,
             const InnerTolerance& tolerance);

  // The response is in lane 0, and number c in lane c + 1.

  [[nodiscard]] const Panel& effects() const { return effects_; }
  [[nodiscard]] const Panel& group_effects() const { return means_; }
  /// The product of what is left of two lanes, with their effects' penalty.
  [[nodiscard]] double product(Index a, Index b) const {
    return left_.gram[std::max(a, b) * effects_.width() + std::min(a, b)];
  }
  /// A number's squared norm, as a share of what it was around its centre.
  [[nodiscard]] double share_left(Index lane) const {
    return left_.norms[lane] > 0 ? product(lane, lane) / left_.norms[lane] : 0;
  }
  [[nodiscard]] bool has_iterated() const { return has_iterated_; }

 private:
  /// The lists of sums over the residual.
  enum Size { kPreconditioned, kScaled, kSizes };

  void take_remainder(ConstSpan curvature, ConstSpan response, ConstSpan given);
  ByLane precondition();
  void iterate(ConstSpan curvature, const ByLane& targets);
  bool factorise(ConstSpan curvature, double epochs);
  bool update_remainder(ConstSpan curvature);

  GroupedRows& rows_;
  std::uint64_t seed_;
  std::function<bool()> end_epoch_;
  Panel effects_;
  Panel residual_;
  Panel direction_;
  Panel product_;        // and then the preconditioned residual
  Panel first_effects_;  // of a solve
  Panel first_residual_;
  Panel means_;
  std::vector<double> diagonal_;
  GroupedRows::Remainder left_;
  std::vector<std::optional<LaplacianFactor>> factors_;  // by other factor
  std::vector<double> costs_;  // of making each, in epochs, as far as that is known
  Index epochs_on_factors_ = 0;
  bool has_iterated_ = false;
};

}  // namespace aarbcd
