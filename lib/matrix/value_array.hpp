#pragma once

#include <algorithm>
#include <cstddef>

#include "support/simd.hpp"

namespace aarbcd {

/// A matrix's values where they lie, in double or in single precision. Either is read as a double,
/// which is exact. Indexing costs a predictable branch, so that most code is compiled only once;
/// a kernel takes the typed pointer from with().
class ValueArray {
 public:
  ValueArray() = default;
  // NOLINTBEGIN(google-explicit-constructor): it stands in for either pointer
  ValueArray(const double* values) : values_(values) {}
  ValueArray(const float* values) : values_(values), is_single_(true) {}
  // NOLINTEND(google-explicit-constructor)

  [[nodiscard]] bool is_null() const { return values_ == nullptr; }
  [[nodiscard]] bool is_single() const { return is_single_; }
  [[nodiscard]] std::size_t item_bytes() const {
    return is_single_ ? sizeof(float) : sizeof(double);
  }

  /// Calls visit(pointer), which is to floats or to doubles.
  template <class Visit>
  AARBCD_INLINE auto with(const Visit& visit) const {
    return is_single_ ? visit(static_cast<const float*>(values_))
                      : visit(static_cast<const double*>(values_));
  }

  AARBCD_INLINE double operator[](Index k) const {
    return is_single_ ? static_cast<const float*>(values_)[k]
                      : static_cast<const double*>(values_)[k];
  }
  AARBCD_INLINE ValueArray operator+(Index entries) const {
    ValueArray later = *this;
    later.values_ = static_cast<const std::byte*>(values_) + entries * item_bytes();
    return later;
  }

  /// The first `size` where they lie if they are doubles, and otherwise copied into `scratch`.
  AARBCD_INLINE const double* as_doubles(Index size, double* scratch) const {
    if (!is_single_) return static_cast<const double*>(values_);
    std::copy_n(static_cast<const float*>(values_), size, scratch);
    return scratch;
  }

  /// The sum of the squares of the first `size`.
  [[nodiscard]] AARBCD_INLINE double squared_norm(Index size) const {
    return with([&](const auto* values) { return dot(size, values, values); });
  }

 private:
  const void* values_ = nullptr;
  bool is_single_ = false;
};

}  // namespace aarbcd
