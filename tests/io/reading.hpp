#pragma once

#include <string>
#include <string_view>
#include <tuple>

#include "io/readers.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {

inline Dataset parse(std::string_view text, int threads = 1, Index memory = 0) {
  TextFile file("f", text, MemoryBudget(memory));
  return read_data(file, Team(threads));
}

inline std::string fault_in(std::string_view text, Index memory = 0) {
  return error_of([&] { parse(text, 2, memory); });
}

inline bool same(const Dataset& a, const Dataset& b) {
  return std::tie(a.rows, a.features, a.offsets, a.row_indices, a.values, a.labels) ==
         std::tie(b.rows, b.features, b.offsets, b.row_indices, b.values, b.labels);
}

}  // namespace aarbcd::test
