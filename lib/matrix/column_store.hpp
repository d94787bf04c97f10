#pragma once

#include <span>
#include <vector>

#include "matrix/design.hpp"
#include "matrix/plain_column.hpp"

namespace aarbcd {

/// Some of a design's columns, for work on few of many. Most are read where they lie. Those of an
/// array by rows are copied when they are first asked for, as are 64-bit row indices.
class ColumnStore {
 public:
  /// The design must outlive it, and keep its basis.
  explicit ColumnStore(const Design& design) : design_(design) {}

  /// Puts these features at hand.
  void fetch(std::span<const Id> features);
  [[nodiscard]] bool is_at_hand(Id feature) const {
    return lines_ != nullptr && (copies_.empty() || copies_[feature] != nullptr);
  }
  /// For columns at hand that will be read many times. Those of an array that single precision
  /// holds exactly are copied as such, if the memory can be spared, which halves their traffic.
  void narrow(std::span<const Id> features);
  /// What fetching them would cost, in passes over the matrix.
  [[nodiscard]] double passes_to_fetch(std::span<const Id> features) const;
  /// A feature that is at hand, or the intercept.
  [[nodiscard]] PlainColumn operator[](Id variable) const;

  /// out = X w, from the columns whose coefficient is not 0. Returns false, and does nothing,
  /// unless they are all at hand.
  bool multiply(ConstSpan w, Span out) const;
  /// out[j] = x_j.r for these features, which are at hand.
  void correlate(std::span<const Id> features, ConstSpan r, Span out) const;

 private:
  [[nodiscard]] bool is_array_by_rows() const;
  void copy_values(std::span<const Id> features);
  void copy_rows(std::span<const Id> features);

  const Design& design_;
  const CompressedMatrix* lines_ = nullptr;
  std::vector<Reservation> held_;
  Buffer<const void*> copies_;  // by feature, where any are needed
  std::vector<Buffer<double>> values_;
  std::vector<Buffer<Id>> rows_;
  std::vector<Buffer<float>> singles_;  // by feature, once any are wanted
  bool has_wide_values_ = false;
};

}  // namespace aarbcd
