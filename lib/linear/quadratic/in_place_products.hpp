#pragma once

#include "matrix/gram_operator.hpp"
#include "matrix/partition.hpp"

namespace aarbcd {

/// A quadratic model's products by position, on the matrix where it lies. They need no set-up, and
/// no memory beyond a few vectors.
class InPlaceProducts {
 public:
  /// The arguments must outlive it.
  InPlaceProducts(const Design& design, const Partition& partition);

  /// Takes D, which must stay as it is until the next call.
  void set_curvature(ConstSpan curvature);

  /// out = (X' D X p) on the positions `wanted`, where p is 0 outside the positions `given`. A
  /// product from or to the intercept alone takes no pass.
  void multiply(ConstSpan p, Range given, Range wanted, double* out);

  /// x'D x, by feature.
  ConstSpan curved_norms();

 private:
  [[nodiscard]] bool is_intercept(Range positions) const;
  void find_moments();

  const Design& design_;
  const Partition& partition_;
  Reservation held_;
  GramOperator gram_;
  ConstSpan curvature_;
  bool has_moments_ = false;
  // By variable.
  Buffer<double> product_;
  Buffer<double> sums_;  // x'D 1
  Buffer<double> squares_;
};

}  // namespace aarbcd
