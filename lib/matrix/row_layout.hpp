// The layout that the dual iterations run on: the matrix by rows, in a shuffled order.
//
// Each thread owns a share of the columns, so it updates its part of the coefficients without races
// and keeps it in its own cache. Columns with one entry are left out: they touch no other row.
#pragma once

#include <span>
#include <vector>

#include "matrix/design.hpp"
#include "matrix/row_pack.hpp"

namespace aarbcd {

class RowLayout {
 public:
  /// A column names its part in a byte. Each part pads every row, so more would not pay.
  static constexpr int kMostParts = 64;

  /// Row k of the layout is row order[k] of the design. With may_round, values are single
  /// precision. `factors` are the features' penalty factors, or empty.
  RowLayout(const Design& design, std::span<const Id> order, const Team& team, bool may_round,
            ConstSpan factors);

  /// About what it takes.
  static double bytes(const Design& design, int parts, bool may_round);

  [[nodiscard]] bool is_rounded() const { return rounded_; }
  /// The design's column at each position; a part has a range of the positions.
  [[nodiscard]] std::span<const Id> columns() const { return columns_; }
  [[nodiscard]] Range positions_of(int part) const { return parts_[part].positions; }
  /// sum x_i^2 / factor_i over the single-entry columns of one of the design's rows.
  [[nodiscard]] double singleton_square(Index row) const;

  /// A part's share of every row, and of the selected ones.
  [[nodiscard]] const RowPack& all(int part) const { return parts_[part].all; }
  [[nodiscard]] const RowPack& selected(int part) const {
    return selected_ == rows_ ? all(part) : parts_[part].selected;
  }
  /// The entries of every row, and of the selected ones, with their padding.
  [[nodiscard]] Index entries() const;
  [[nodiscard]] Index selected_entries() const;

  /// Selects these ascending rows.
  void select(std::span<const Id> rows);
  /// Gives back the memory of the selected rows, which must then be selected again.
  void drop_selection();
  /// Multiplies the column at each position by its ratio. The rows must then be selected again.
  void rescale(const double* ratios);

 private:
  struct Part {
    Range columns{};
    Range positions{};
    Index entries = 0;
    RowPack all;
    RowPack selected;
    Index room = 0;  // of `selected`, in chunks
    Buffer<double> singleton_squares;
  };

  struct Filling;

  void share_out_columns();
  void number_columns(int part, Filling& filling);
  template <class Visit>
  void for_rows(int part, const Visit& visit) const;
  template <class Visit>
  void for_columns(int part, const Visit& visit) const;
  void count_rows(int part, Filling& filling) const;
  void count_columns(int part, Filling& filling) const;
  template <class Value>
  void deal_rows(int part, Filling& filling);
  template <class Value>
  void deal_columns(int part, Filling& filling);
  void order_rare_columns(Part& part);
  [[nodiscard]] double over_factor(Index j, double x) const {
    return factors_.empty() ? x : x / factors_[j];
  }

  const Design& design_;
  const Team& team_;
  ConstSpan factors_;
  Reservation held_;
  Reservation held_by_selection_;
  bool rounded_;
  Index rows_;
  Index selected_;
  Buffer<Id> columns_;
  std::vector<Part> parts_;
};

}  // namespace aarbcd
