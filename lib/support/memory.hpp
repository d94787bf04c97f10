// Large arrays.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "aarbcd/base.hpp"
#include "support/budget.hpp"

namespace aarbcd {

/// The number of a row or a column. Offsets into the nonzeros are Index.
using Id = std::int32_t;
inline constexpr Index kMaxDimension = std::numeric_limits<Id>::max() - 1;

inline constexpr std::size_t kCacheLine = 64;
inline constexpr Index kDoublesPerCacheLine = kCacheLine / sizeof(double);

using Span = std::span<double>;
using ConstSpan = std::span<const double>;

/// Whether all are 0, which takes a pass only if they are.
bool is_zero(ConstSpan values);

void* allocate_array(std::size_t bytes);
void free_array(void* array, std::size_t bytes) noexcept;
/// Asks for huge pages: faulting small ones in costs more than a pass over the array.
void prefer_huge_pages(void* array, std::size_t bytes) noexcept;

template <class T>
struct ArrayAllocator {
  using value_type = T;

  ArrayAllocator() = default;
  template <class U>
  explicit ArrayAllocator(const ArrayAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) { return static_cast<T*>(allocate_array(count * sizeof(T))); }
  void deallocate(T* array, std::size_t count) noexcept { free_array(array, count * sizeof(T)); }
  template <class U>
  void construct(U* place) noexcept {
    ::new (static_cast<void*>(place)) U;
  }
  bool operator==(const ArrayAllocator&) const = default;
};

/// A vector whose resize(n) leaves numbers uninitialised, for the threads to touch first.
template <class T>
using Buffer = std::vector<T, ArrayAllocator<T>>;

/// Reserves room in an empty standard vector, on huge pages where it is large.
template <class T>
void reserve_large(std::vector<T>& vector, Index size) {
  vector.reserve(size);
  prefer_huge_pages(vector.data(), size * sizeof(T));
}

/// The size of a core's second-level cache.
Index cache_bytes();

/// Whether the process could map this many more bytes now.
bool has_address_space(std::size_t bytes);

/// What a Buffer of `count` items takes, with its padding.
double array_bytes(Index count, std::size_t item = sizeof(double));

}  // namespace aarbcd
