// The lines of a model file that hold its encoding; docs/formats.md specifies them.
#pragma once

#include <string>

#include "aarbcd/encoding.hpp"
#include "io/line_reader.hpp"

namespace aarbcd {

/// The oldest format version that holds it whole, in which text_of writes it.
Index version_of(const Encoding& encoding);
std::string text_of(const Encoding& encoding);
/// From the reader's next line on.
Encoding read_encoding(LineReader& lines, Index version);

}  // namespace aarbcd
