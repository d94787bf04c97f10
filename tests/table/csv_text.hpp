#pragma once

#include <string>
#include <string_view>

#include "io/readers.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {

inline const Formula kPriceFormula{.targets = {"price"}};

inline Table table_in_text(std::string_view text, const Formula& formula = kPriceFormula,
                           const CsvOptions& options = {}) {
  TextFile file("f", text, MemoryBudget(0));
  return read_table(file, formula, options);
}

inline Encoded encoded_text(std::string_view text, const Formula& formula = kPriceFormula,
                            const CsvOptions& options = {}) {
  return encode(table_in_text(text, formula, options), formula);
}

inline std::string fault_in_text(std::string_view text, const Formula& formula = kPriceFormula) {
  return error_of([&] { encoded_text(text, formula); });
}

}  // namespace aarbcd::test
