// The lines of a model file that hold its encoding; docs/formats.md specifies them.
#pragma once

#include <string>

#include "aarbcd/encoding.hpp"
#include "io/line_reader.hpp"

namespace aarbcd {

std::string text_of(const Encoding& encoding);
/// From the reader's next line on.
Encoding read_encoding(LineReader& lines);

}  // namespace aarbcd
