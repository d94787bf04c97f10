#include "heap/heap.hpp"

#include <malloc.h>

#include <array>
#include <cstdlib>
#include <new>

namespace aarbcd::test {
namespace {

constexpr std::size_t kLarge = 1U << 20U;

/// A large array counts as what was asked for, since the slack of its alignment is never touched.
struct LargeArray {
  std::atomic<void*> memory = nullptr;
  std::atomic<std::size_t> size = 0;
};
std::array<LargeArray, 1024> large_arrays;

/// Returns the size that it counts as.
std::size_t note(void* memory, std::size_t size) {
  for (std::size_t k = 0; size >= kLarge && k < large_arrays.size(); ++k) {
    if (void* free = nullptr; large_arrays[k].memory.compare_exchange_strong(free, memory))
      return large_arrays[k].size = size;
  }
  return malloc_usable_size(memory);
}

std::size_t forget(void* memory) {
  const std::size_t usable = malloc_usable_size(memory);
  for (std::size_t k = 0; usable >= kLarge && k < large_arrays.size(); ++k) {
    if (large_arrays[k].memory != memory) continue;
    const std::size_t size = large_arrays[k].size;
    large_arrays[k].memory = nullptr;
    return size;
  }
  return usable;
}

void* allocate(std::size_t size, std::size_t alignment, bool may_throw) {
  void* memory = nullptr;
  if ((may_throw && heap().allocations++ == heap().failing) ||
      posix_memalign(&memory, alignment, size) != 0) {
    return may_throw ? throw std::bad_alloc() : nullptr;
  }
  const long held = heap().bytes += static_cast<long>(note(memory, size));
  for (long peak = heap().peak; held > peak && !heap().peak.compare_exchange_weak(peak, held);)
    continue;
  return memory;
}

[[gnu::noinline]] void release(void* memory) {
  heap().bytes -= static_cast<long>(forget(memory));
  std::free(memory);
}

}  // namespace

Heap& heap() {
  static Heap counts;
  return counts;
}

void for_large_arrays(const std::function<void(char*, std::size_t)>& visit) {
  for (const LargeArray& each : large_arrays) {
    if (void* memory = each.memory) visit(static_cast<char*>(memory), each.size);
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
