#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <string_view>

#include "io/readers.hpp"
#include "support/text.hpp"

namespace aarbcd::fuzz {

inline void expect(bool holds) {
  if (!holds) std::abort();
}

/// What a message may hold beside printable ASCII. A table's names and cells keep their letters.
enum class Letters { none, utf8 };

/// Calls read(file). An Error must name the file, and be short and printable.
template <Letters Allowed = Letters::none, class Read>
int run(const std::uint8_t* bytes, std::size_t size, const Read& read) {
  try {
    TextFile file("f", {reinterpret_cast<const char*>(bytes), size}, MemoryBudget(400'000));
    read(file);
  } catch (const Error& error) {
    const std::string_view message = error.what();
    expect(message.starts_with("f:") && message.size() < 500);
    expect(is_utf8(message) && std::ranges::all_of(message, [](unsigned char c) {
             return (c >= ' ' && c <= '~') || (Allowed == Letters::utf8 && c > 0x7F);
           }));
  }
  return 0;
}

}  // namespace aarbcd::fuzz
