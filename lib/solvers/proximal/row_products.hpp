#pragma once

#include "solvers/proximal/working_set.hpp"

namespace aarbcd {

/// The products  r_u = D X u  and  r_v = D X (v - start)  that let AAR-BCD avoid full-vector
/// updates.
///
/// A step is limited by fetching these rows from memory. So under momentum a row's two products
/// share a cache line. Without momentum u = 0, and only r_v is stored.
class RowProducts {
 public:
  /// The set must outlive it.
  explicit RowProducts(const WorkingSet& set) : set_(set), design_(set.design()) {}

  /// Drops the momentum, and puts v at the start.
  void clear();
  void begin_momentum();
  /// r_v += s r_u, and drops the momentum.
  void end_momentum(double s);

  /// x.r_u and x.r_v
  [[nodiscard]] AARBCD_INLINE Double2 times(const PlainColumn& column) const {
    if (!has_momentum_) return Double2{0, column.times(at_rest_.data())};
    const Double2* rows = pairs_.data();
    return column.with_entries([&](auto row, auto value) {
      return sum_pairs(column.size, [&](Index k) { return value[k] * rows[row[k]]; });
    });
  }
  /// r_u += factors[0] D x  and  r_v += factors[1] D x
  AARBCD_INLINE void add(const PlainColumn& column, Double2 factors) {
    has_momentum_ ? add_to(pairs_.data(), column, factors)
                  : add_to(at_rest_.data(), column, factors[1]);
  }
  /// d' X' D X d  for  d = s u + v - start.
  [[nodiscard]] double energy(double s) const;

  Double2 total{};  ///< 1'r_u and 1'r_v, which the caller keeps up

 private:
  template <class Cell>
  AARBCD_INLINE void add_to(Cell* rows, const PlainColumn& column, Cell factor) const {
    const double* curvature = set_.curvature().data();
    column.with_entries([&, size = column.size](auto row, auto value) {
      if (set_.has_unit_curvature()) {
#pragma GCC unroll 4
        for (Index k = 0; k < size; ++k) rows[row[k]] += value[k] * factor;
      } else {
#pragma GCC unroll 4
        for (Index k = 0; k < size; ++k) rows[row[k]] += value[k] * curvature[row[k]] * factor;
      }
    });
  }

  const WorkingSet& set_;
  const Design& design_;
  Reservation held_;
  Buffer<double> at_rest_;
  Buffer<Double2> pairs_;
  bool has_momentum_ = false;
};

}  // namespace aarbcd
