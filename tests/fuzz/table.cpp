// CSV and TSV, through to the matrix. What is accepted must encode again under its own encoding.
#include <cmath>
#include <cstdint>
#include <vector>

#include "harness.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  using namespace aarbcd;
  return fuzz::run<fuzz::Letters::utf8>(bytes, size, [&](TextFile& file) {
    Formula formula{.targets = {"y"}, .missing_is_level = size % 2 == 0};
    if (size % 3 == 0) formula.absorb = {"a:b"};
    if (size % 5 == 0) formula.missing_marks = {"0", "x"};
    if (size % 7 == 0) formula.categorical = {"a"};
    const Table table = read_table(file, formula, {{.threads = 1}});
    const Encoded encoded = encode(table, formula, {.threads = 1});
    fuzz::expect(encoded.used_rows + encoded.dropped_rows == table.rows);
    for (const double value : encoded.data.values) fuzz::expect(std::isfinite(value) && value != 0);
    const Model model{.coefficients = std::vector<double>(encoded.data.features.size()),
                      .intercepts = {0},
                      .encoding = encoded.encoding};
    fuzz::expect(encode(table, model).used_rows >= encoded.used_rows);
  });
}
