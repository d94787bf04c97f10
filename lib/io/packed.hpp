// The coefficients of a large model in base 64, which is many times as fast as decimals and is
// still text. docs/formats.md specifies it.
#pragma once

#include <cstdint>
#include <ostream>
#include <vector>

#include "io/line_reader.hpp"

namespace aarbcd {

/// Both return the CRC-32 of the bytes that the text stands for.
std::uint32_t write_packed(ConstSpan values, std::ostream& out);
/// From the reader's next line on, it adds `count` values.
std::uint32_t read_packed(LineReader& lines, Index count, std::vector<double>& values);

}  // namespace aarbcd
