#pragma once

#include <span>

#include "matrix/tiles.hpp"
#include "model/row_loss.hpp"

namespace aarbcd {

/// The appendix's r_u = B u and r_v = B v, side by side so that one cache line serves both.
/// Where B leaves most rows untouched, even the work between epochs passes over them.
class Residuals {
 public:
  Residuals(const Design& design, std::span<const Id> columns);

  /// r_u = 0 and r_v = margin(row).
  template <class Margin>
  void reset(const Margin& margin) {
    for_rows([&](Index row) { pairs_[row] = Double2{0, margin(row)}; });
  }

  /// A function from a row to its entry of s r_u + r_v.
  [[nodiscard]] auto at(double s) const {
    return [s, pairs = pairs_.data()](Index row) {
      const auto r_u = pairs[row][0];
      const auto r_v = pairs[row][1];
      return s * r_u + r_v;
    };
  }

  /// Follows State::move on one thread's rows:  (r_u, r_v) += into * B_i step.
  void move(const Tiles& tiles, int part, Index block, ConstSpan step, Double2 into) {
    tiles.scatter(
        part, block, [into, by = step.data()](Index j) { return by[j] * into; }, pairs_.data());
  }

  /// Follows State::fold.
  void fold(double into_v, double keep) {
    for_rows([&](Index row) { pairs_[row] = folded(pairs_[row], into_v, keep); });
  }

  static Double2 folded(Double2 pair, double into_v, double keep) {
    return Double2{keep * pair[0], pair[1] + into_v * pair[0]};
  }

  /// The sum of term(row), or of total(batch), over rows that include all that B touches.
  template <class Term>
  [[nodiscard]] double sum(const Term& term) const {
    if (every_row_) return sums().sum(term);
    return sums().sum([&](Index k) { return term(touched_[k]); });
  }
  template <class Total>
  [[nodiscard]] double sum_batches(const Total& total) const {
    return sums().scalars([&](Range range) {
      Sums<1> sum{};
      for_batches(range, [&](RowBatch batch) {
        batch.ids = every_row_ ? nullptr : touched_.data();
        sum[0] += total(batch);
      });
      return sum;
    })[0];
  }

 private:
  [[nodiscard]] RowSums sums() const {
    return {team_, ranks_, every_row_ ? std::ssize(pairs_) : std::ssize(touched_)};
  }

  template <class Visit>
  void for_rows(const Visit& visit) {
    if (every_row_) return team_.for_each(std::ssize(pairs_), visit);
    team_.for_each(std::ssize(touched_), [&](Index k) { visit(touched_[k]); });
  }

  const Team& team_;
  const Ranks& ranks_;
  Reservation held_;
  Buffer<Double2> pairs_;
  bool every_row_ = true;
  Buffer<Id> touched_;
};

}  // namespace aarbcd
