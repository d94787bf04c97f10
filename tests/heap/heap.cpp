#include "heap/heap.hpp"

#include <malloc.h>

#include <array>
#include <cstdint>
#include <cstdlib>
#include <new>

namespace aarbcd::test {
namespace {

constexpr std::size_t kLarge = 1U << 20U;
std::array<std::atomic<void*>, 1024> large_arrays;

/// An array on huge pages is a whole number of them, and the slack of its alignment is never
/// touched.
std::size_t size_of(void* memory) {
  constexpr std::size_t kHugePage = 2 * kLarge;
  const std::size_t usable = malloc_usable_size(memory);
  const bool aligned = reinterpret_cast<std::uintptr_t>(memory) % kHugePage == 0;
  return aligned && usable >= kHugePage ? usable / kHugePage * kHugePage : usable;
}

void swap_in_list(void* from, void* to) {
  for (std::atomic<void*>& slot : large_arrays) {
    if (void* expected = from; slot.compare_exchange_strong(expected, to)) return;
  }
}

void* allocate(std::size_t size, std::size_t alignment, bool may_throw) {
  void* memory = nullptr;
  if ((may_throw && heap().allocations++ == heap().failing) ||
      posix_memalign(&memory, alignment, size) != 0) {
    return may_throw ? throw std::bad_alloc() : nullptr;
  }
  const long held = heap().bytes += static_cast<long>(size_of(memory));
  for (long peak = heap().peak; held > peak && !heap().peak.compare_exchange_weak(peak, held);)
    continue;
  if (size_of(memory) >= kLarge) swap_in_list(nullptr, memory);
  return memory;
}

[[gnu::noinline]] void release(void* memory) {
  heap().bytes -= static_cast<long>(size_of(memory));
  if (size_of(memory) >= kLarge) swap_in_list(memory, nullptr);
  std::free(memory);
}

}  // namespace

Heap& heap() {
  static Heap counts;
  return counts;
}

void for_large_arrays(const std::function<void(char*, std::size_t)>& visit) {
  for (void* memory : large_arrays) {
    if (memory != nullptr) visit(static_cast<char*>(memory), size_of(memory));
  }
}

}  // namespace aarbcd::test

void* operator new(std::size_t size) {
  return aarbcd::test::allocate(size, alignof(std::max_align_t), true);
}
void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return aarbcd::test::allocate(size, alignof(std::max_align_t), false);
}
void* operator new(std::size_t size, std::align_val_t alignment) {
  return aarbcd::test::allocate(size, static_cast<std::size_t>(alignment), true);
}
void operator delete(void* memory) noexcept {
  aarbcd::test::release(memory);
}
void operator delete(void* memory, std::size_t /*size*/) noexcept {
  aarbcd::test::release(memory);
}
void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept {
  aarbcd::test::release(memory);
}
