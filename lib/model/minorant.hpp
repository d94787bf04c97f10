#pragma once

#include "model/point.hpp"

namespace aarbcd {

/// A smooth loss that lies below a piecewise linear one, and has a chosen slope c and a curvature
/// D > 0 at each row's present margin t0. The slopes that it can take are those of one corner,
/// which is at the distance d from t0:
///
///   M(t) = c t - phi*(c) + max_a [(a - c) (t - t0) - (a - c)^2 / (2 D)] - D d^2 / 2.
///
/// D is the room that c has within those slopes, over |d|, as in the affine scaling of
/// interior-point methods (Dikin 1967). So M(t0) is close to phi(t0), and the certificate's Newton
/// steps on M change each slope in proportion to its room.
class Minorant final : public RowLoss {
 public:
  /// At a point of the nonsmooth problem, whose margins are measured from those corners. `slopes`
  /// are weighted, and are moved into their domains, which a step may overshoot. A distance counts
  /// as at least `least_distance`.
  Minorant(const Point& point, ConstSpan slopes, double least_distance);

  LossSums evaluate(const Observations& data, RowBatch rows, const double* t, double damping,
                    double* slope, double* curvature) const override;
  void slopes(const Observations& data, RowBatch rows, double* t) const override;
  [[nodiscard]] double smoothness(const Observations& /*data*/, Index row) const override {
    return curvature_[row];
  }
  [[nodiscard]] double constant(const Observations& /*data*/, Range /*rows*/) const override {
    return 0;
  }
  [[nodiscard]] double escape(const Observations& /*data*/, Index /*row*/) const override {
    return 0;
  }

 private:
  /// The slopes at a row's corner, and how far the row is past that.
  struct Corner {
    double low;
    double high;
    double distance;
  };
  /// Calls visit(row, its corner).
  template <class Visit>
  void for_corners(RowBatch rows, const Visit& visit) const;

  Problem given_;
  Reservation held_;
  Buffer<double> margins_;
  Buffer<double> slopes_;
  Buffer<double> curvature_;
};

}  // namespace aarbcd
