#pragma once

#include <span>
#include <vector>

#include "matrix/design.hpp"
#include "matrix/panel.hpp"
#include "matrix/plain_column.hpp"
#include "model/penalty.hpp"

namespace aarbcd {

/// The rows' Hessians in Newton's model of one or more outputs.
struct RowHessians {
  enum class Kind {
    common,     ///< `values` has one for each row, which serves all outputs; it is empty for all 1
    by_output,  ///< it has one for each row and lane
    softmax     ///< it has the probabilities p there, for  weight (diag(p) - p p')
  };
  Kind kind = Kind::common;
  ConstSpan values = {};
  ConstSpan weights = {};  ///< of a softmax; empty for all 1
};

/// The products  r_u = H X u  and  r_v = H X (v - start),  which let AAR-BCD avoid full-vector
/// updates. A row has `width` lanes of each: 1 for one output, and otherwise a panel's.
class GroupRows {
 public:
  GroupRows(const Design& design, Index width);

  /// Takes these Hessians, whose arrays must stay as they are while it is used, with u = 0 and v at
  /// the start.
  void start(const RowHessians& hessians);
  void begin_momentum();
  /// r_v += s r_u, and drops the momentum.
  void end_momentum(double s);

  /// out = x' (s r_u + r_v),  for each column in turn.
  void gather(std::span<const PlainColumn> columns, double s, double* out);
  /// The same with r_u and with r_v apart.
  void gather_both(std::span<const PlainColumn> columns, double* of_u, double* of_v);
  /// r_u += into_u H X steps,  and likewise r_v.
  void scatter(std::span<const PlainColumn> columns, const double* steps, double into_u,
               double into_v);

  /// Whether the lanes' curvatures differ.
  [[nodiscard]] bool varies() const { return hessians_.kind != RowHessians::Kind::common; }
  [[nodiscard]] bool is_softmax() const { return hessians_.kind == RowHessians::Kind::softmax; }
  /// A row's Hessian is this number times a matrix, which is made from lanes() if they differ.
  [[nodiscard]] double factor(Index row) const {
    const ConstSpan by_row = varies() ? hessians_.weights : hessians_.values;
    return by_row.empty() ? 1 : by_row[row];
  }
  [[nodiscard]] const double* lanes(Index row) const { return &hessians_.values[row * width_]; }
  /// out = H z  in one row.
  AARBCD_INLINE void curve(Index row, const double* z, double* out) const {
    const double own = factor(row);
    if (!varies()) return for_lanes(width_, [&](Index l) { out[l] = own * z[l]; });
    const double* h = lanes(row);
    const double mean = is_softmax() ? dot_lanes(width_, h, z) : 0;
    for_lanes(width_, [&](Index l) { out[l] = own * h[l] * (z[l] - mean); });
  }
  /// Adds to `sums` and `squares` each lane's x'D 1 and x'D x, for a diagonal D that is H or bounds
  /// it. Unless the lanes differ, it has just one.
  void measure(const PlainColumn& column, double* sums, double* squares) const;
  /// Writes that D in one row.
  AARBCD_INLINE void diagonal(Index row, double* out) const {
    if (!varies()) return void(*out = factor(row));
    const bool is_dominated = is_softmax() && tops_[row] > kDominantClass;
    for_lanes(width_, [&, own = factor(row), h = lanes(row)](Index l) {
      out[l] = own * (is_dominated ? 2 * h[l] * (1 - h[l]) : h[l]);
    });
  }
  /// A number for each row that bounds its Hessian.
  ConstSpan bounds();

 private:
  // Both diag(p) and 2 diag(p (1 - p)) bound a softmax's Hessian. The second is the tighter one in
  // a row where one class has more than this probability.
  static constexpr double kDominantClass = 0.6;

  /// What one thread does of a product.
  struct Share {
    int part;
    Range rows;
    bool is_full;  ///< the columns have about an entry for each row, or more
  };

  template <class Visit>
  int for_shares(std::span<const PlainColumn> columns, const Visit& visit) const;
  void gather_one(std::span<const PlainColumn> columns, const Share& own, double s, double* out);
  void gather_lanes(const PlainColumn& column, double s, double* out) const;
  void scatter_one(std::span<const PlainColumn> columns, const Share& own, const double* steps,
                   double into_u, double into_v);
  void scatter_lanes(const PlainColumn& column, const double* step, double into_u, double into_v);

  const Design& design_;
  Index width_;
  RowHessians hessians_;
  bool is_unit_ = false;
  bool has_momentum_ = false;
  Reservation held_;
  Buffer<double> r_u_;
  Buffer<double> r_v_;
  Buffer<double> combined_;                   // by row, for one output
  std::vector<std::vector<double>> partial_;  // each further thread's part of a gather
  Buffer<double> bounds_;
  Buffer<double> tops_;  // each row's largest probability
};

}  // namespace aarbcd
