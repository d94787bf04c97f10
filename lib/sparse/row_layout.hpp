// The layout that the dual iterations run on: the matrix by rows, in a shuffled order.
//
// Each thread owns a share of the columns, so it updates its part of the coefficients without races
// and keeps it in its own cache. Columns with one entry are left out: they touch no other row.
#pragma once

#include <span>
#include <vector>

#include "sparse/design.hpp"

namespace aarbcd {

class RowLayout {
 public:
  /// Row k of the layout is row order[k] of the design. With may_round, values are single
  /// precision.
  RowLayout(const Design& design, std::span<const Id> order, const Team& team, bool may_round);
  /// About what it takes.
  static double bytes(const Design& design, int parts, bool may_round);

  [[nodiscard]] bool is_rounded() const { return rounded_; }
  /// The design's column at each position; a part has a range of the positions.
  [[nodiscard]] std::span<const Id> columns() const { return columns_; }
  [[nodiscard]] Range positions_of(int part) const { return parts_[part].positions; }
  [[nodiscard]] Index entries() const { return entries_; }
  [[nodiscard]] Index length(Id row) const;

  /// out[k] = row rows[k] times w, over the part's columns.
  void multiply(int part, std::span<const Id> rows, const double* w, double* out) const;
  /// w += factor * steps[k] * row rows[k], on the part's columns.
  void add_rows(int part, std::span<const Id> rows, const double* steps, double factor,
                double* w) const;
  /// Multiplies each of the part's columns by its ratio.
  void rescale(int part, const double* ratios);
  /// For consecutive blocks of the rows, over the part's columns, and with o the block's other
  /// rows: out[k] = sum_i |x_ki| (|x_ki| + share sum_o |x_oi|).  At share 1 that diagonal bounds
  /// X_b X_b'.
  void bound_blocks(int part, std::span<const Id> rows, Index block_size, double share,
                    double* out) const;

 private:
  template <class Value>
  struct [[gnu::packed]] Entry {
    Id position;
    Value value;
  };
  struct Part {
    Range positions{};
    Buffer<Index> starts;
    Buffer<Entry<float>> floats;
    Buffer<Entry<double>> doubles;
  };

  void share_out_columns(const Design& design);
  template <class Value>
  void fill(const Design& design, std::span<const Id> places, Part& part,
            Buffer<Entry<Value>>& entries);

  Reservation held_;
  bool rounded_;
  bool wide_;
  Index entries_ = 0;
  Buffer<Id> columns_;
  std::vector<Part> parts_;
};

}  // namespace aarbcd
