#include "support/memory.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <memory>
#include <new>

namespace aarbcd {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20U;
constexpr std::size_t kLargeArray = kHugePage / 2;

std::align_val_t alignment_for(std::size_t bytes) {
  return std::align_val_t{bytes >= kLargeArray ? kHugePage : kCacheLine};
}

std::size_t round_up(std::size_t size, std::size_t unit) {
  return (size + unit - 1) / unit * unit;
}

}  // namespace

void* allocate_array(std::size_t bytes) {
  const std::align_val_t alignment = alignment_for(bytes);
  const std::size_t padded = round_up(bytes, static_cast<std::size_t>(alignment));
  void* array = ::operator new(padded, alignment);
  prefer_huge_pages(array, padded);
  return array;
}

void free_array(void* array, std::size_t bytes) noexcept {
  ::operator delete(array, alignment_for(bytes));
}

void prefer_huge_pages([[maybe_unused]] void* array, [[maybe_unused]] std::size_t bytes) noexcept {
#ifdef MADV_HUGEPAGE
  if (std::align(kHugePage, kHugePage, array, bytes) != nullptr) {
    madvise(array, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
  }
#endif
}

bool is_zero(ConstSpan values) {
  constexpr std::size_t kAtOnce = 512;
  for (std::size_t first = 0; first < values.size(); first += kAtOnce) {
    Index others = 0;
    for (const double value : values.subspan(first, std::min(kAtOnce, values.size() - first)))
      others |= static_cast<Index>(std::bit_cast<std::uint64_t>(value) << 1U);
    if (others != 0) return false;
  }
  return true;
}

Index cache_bytes() {
  constexpr Index kCommonSize = Index{1} << 20U;  // where the system does not say
#ifdef _SC_LEVEL2_CACHE_SIZE
  if (const Index found = sysconf(_SC_LEVEL2_CACHE_SIZE); found > 0) return found;
#endif
  return kCommonSize;
}

bool has_address_space(std::size_t bytes) {
  void* probe = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return probe != MAP_FAILED && munmap(probe, bytes) == 0;
}

double array_bytes(Index count, std::size_t item) {
  const std::size_t bytes = count * item;
  return static_cast<double>(round_up(bytes, static_cast<std::size_t>(alignment_for(bytes))));
}

}  // namespace aarbcd
