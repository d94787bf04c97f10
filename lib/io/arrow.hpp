// Columns in Arrow's memory layout, from a stream or from any other arrays that have that layout.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "aarbcd/table.hpp"
#include "support/team.hpp"
#include "table/typing.hpp"

namespace aarbcd {

/// A bitmap, whose bit k is bit k % 8 of its byte k / 8.
struct ArrowBits {
  const void* bytes = nullptr;
  Index offset = 0;

  [[nodiscard]] bool operator[](Index k) const {
    const auto place = static_cast<std::uint64_t>(offset + k);
    return (static_cast<const std::uint8_t*>(bytes)[place / 8] >> (place % 8) & 1U) != 0;
  }
};

/// Some rows of a column.
struct ArrowChunk {
  Index length = 0;
  Index offset = 0;
  std::vector<const void*> buffers = {};  ///< the first is the validity bitmap, or null
  std::shared_ptr<const ArrowChunk> dictionary = {};
  ArrowBits valid_rows = {};  ///< those of its record batch, if that has null rows

  [[nodiscard]] ArrowChunk slice(Index first, Index count) const {
    return {
        count, offset + first, buffers, dictionary, {valid_rows.bytes, valid_rows.offset + first}};
  }
  [[nodiscard]] bool may_have_nulls() const {
    return buffers.empty() || buffers[0] != nullptr || valid_rows.bytes != nullptr;
  }
  [[nodiscard]] bool is_null(Index row) const {
    return buffers.empty() || (buffers[0] != nullptr && !ArrowBits{buffers[0], offset}[row]) ||
           (valid_rows.bytes != nullptr && !valid_rows[row]);
  }
};

struct ArrowColumn {
  std::string name = {};
  std::string format = {};             ///< Arrow's format string
  std::string dictionary_format = {};  ///< that of its values, if its cells are places among them
  std::string extension = {};          ///< the name of its extension type, if it has one
  std::vector<ArrowChunk> chunks = {};
  std::shared_ptr<const void> owner = {};
  /// What its text is, or its dictionary's. As a category, a dictionary of numbers is categorical
  /// too.
  TextSource source = TextSource::frame;
  bool takes_marks = true;  ///< whether the user's missing marks hold for its numbers
};

struct ArrowFrame {
  Index rows = 0;
  std::vector<ArrowColumn> columns = {};
};

/// Reads it to the end and releases it. A stream of record batches gives their columns, and any
/// other stream gives one, as does a stream of structs that `is_one_column`.
ArrowFrame read_stream(ArrowArrayStream* stream, bool is_one_column = false);

/// A table with the columns' names alone, for use_of.
Table names_of(const ArrowFrame& frame);
/// Converts the columns that are used.
Table table_of(const ArrowFrame& frame, const TableUse& use, const Team& team);

}  // namespace aarbcd
