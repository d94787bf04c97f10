#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <string_view>

#include "io/readers.hpp"

namespace aarbcd::fuzz {

inline void expect(bool holds) {
  if (!holds) std::abort();
}

/// Calls read(file). An Error must name the file, and be short and printable.
template <class Read>
int run(const std::uint8_t* bytes, std::size_t size, const Read& read) {
  try {
    TextFile file("f", {reinterpret_cast<const char*>(bytes), size}, MemoryBudget(400'000));
    read(file);
  } catch (const Error& error) {
    const std::string_view message = error.what();
    expect(message.starts_with("f:") && message.size() < 500);
    expect(
        std::all_of(message.begin(), message.end(), [](char c) { return c >= ' ' && c <= '~'; }));
  }
  return 0;
}

}  // namespace aarbcd::fuzz
