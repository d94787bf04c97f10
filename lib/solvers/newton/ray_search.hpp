#pragma once

#include <vector>

#include "model/point.hpp"
#include "support/context.hpp"
#include "support/monitor.hpp"

namespace aarbcd {

/// Watches a run for signs that there is no minimiser, and looks for a ray that proves it.
class RaySearch {
 public:
  RaySearch(const Point& point, const Context& context);

  /// Whether the certificate has accepted a ray.
  [[nodiscard]] bool found() const { return found_; }
  /// Looks at the point after a move. Returns whether the run should end: once there is a ray, it
  /// goes on only while that is quick and gains more than `tol`, so that the other rows are fitted.
  bool ends_run(const Point& point, const Move& move, double tol, const Monitor& monitor);
  /// A last look, before the run ends in another way.
  void look_once_more(const Point& point);
  /// Seeks a ray near a point that is far along one, and returns what rows_along_ray does.
  [[nodiscard]] std::vector<bool> receding_rows(const Point& point) const;

 private:
  const Context& context_;
  bool possible_;
  bool found_;
  Index found_at_ = 0;
  Index suspicious_moves_ = 0;
  Index next_try_ = 2;
};

}  // namespace aarbcd
