// This program replaces operator new, to watch the library from outside.
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>

namespace aarbcd::test {

struct Heap {
  std::atomic<long> allocations = 0;
  std::atomic<long> failing = -1;  ///< the number of the allocation that is to fail
  std::atomic<long> bytes = 0;     ///< held now
  std::atomic<long> peak = 0;
};

Heap& heap();

/// Calls visit(start, bytes) for each live allocation of a megabyte or more.
void for_large_arrays(const std::function<void(char*, std::size_t)>& visit);

}  // namespace aarbcd::test
