// The consumer's side of the Arrow C stream interface.
#include <cstdint>
#include <cstring>
#include <deque>
#include <memory>
#include <string>
#include <string_view>

#include "io/arrow.hpp"
#include "io/arrow_abi.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

/// Holds one of the interface's structures, and releases it in the end.
template <class Structure>
struct Released : Structure {
  Released() : Structure{} {}
  Released(const Released&) = delete;
  Released& operator=(const Released&) = delete;
  ~Released() {
    if (this->release != nullptr) this->release(this);
  }
};

/// The metadata is a count, and then each key and value after its size, all sizes in 32 bits.
std::string extension_of(const ArrowSchema& schema) {
  const char* at = schema.metadata;
  const auto next_size = [&] {
    std::int32_t size = 0;
    std::memcpy(&size, at, sizeof size);
    at += sizeof size;
    return size;
  };
  const auto next_text = [&] {
    const std::int32_t size = next_size();
    at += size;
    return std::string_view(at - size, size);
  };
  for (Index left = at == nullptr ? 0 : next_size(); left > 0; --left) {
    const std::string_view key = next_text();
    const std::string_view value = next_text();
    if (key == "ARROW:extension:name") return std::string(value);
  }
  return {};
}

ArrowColumn column_of(const ArrowSchema& schema) {
  ArrowColumn column{.name = schema.name == nullptr ? "" : schema.name,
                     .format = schema.format,
                     .extension = extension_of(schema)};
  if (schema.dictionary == nullptr) return column;
  column.dictionary_format = schema.dictionary->format;
  column.source = TextSource::category;
  if (column.extension.empty()) column.extension = extension_of(*schema.dictionary);
  return column;
}

ArrowChunk plain_chunk(const ArrowArray& array) {
  ArrowChunk chunk{array.length, array.offset};
  chunk.buffers.assign(array.buffers, array.buffers + array.n_buffers);
  if (array.null_count == 0 && !chunk.buffers.empty()) chunk.buffers[0] = nullptr;
  return chunk;
}

ArrowChunk chunk_of(const ArrowArray& array) {
  ArrowChunk chunk = plain_chunk(array);
  if (array.dictionary != nullptr)
    chunk.dictionary = std::make_shared<ArrowChunk>(plain_chunk(*array.dictionary));
  return chunk;
}

void add_batch(const ArrowArray& batch, ArrowFrame& frame) {
  if (batch.n_children != std::ssize(frame.columns))
    throw Error(concat("an Arrow batch has ", batch.n_children, " columns, and its schema ",
                       frame.columns.size()));
  const ArrowChunk rows = plain_chunk(batch);
  for (Index c = 0; c < batch.n_children; ++c) {
    ArrowChunk& chunk = frame.columns[c].chunks.emplace_back(chunk_of(*batch.children[c]));
    if (chunk.length < batch.offset + batch.length)
      throw Error(
          concat("column ", quote_text(frame.columns[c].name), " is shorter than its Arrow batch"));
    chunk.length = batch.length;
    chunk.offset += batch.offset;
    if (!rows.buffers.empty()) chunk.valid_rows = {rows.buffers[0], batch.offset};
  }
}

template <class Uses>
Table table_for(ArrowArrayStream* stream, const Uses& uses) {
  const ArrowFrame frame = read_stream(stream);
  return table_of(frame, use_of(names_of(frame), uses), Team(0));
}

}  // namespace

ArrowFrame read_stream(ArrowArrayStream* stream, bool is_one_column) {
  if (stream == nullptr || stream->release == nullptr)
    throw Error("the Arrow stream is null, or has been released");
  Released<ArrowArrayStream>
      own;  // the interface moves a structure by copying it and marking the old one
  static_cast<ArrowArrayStream&>(own) = *stream;
  stream->release = nullptr;
  const auto check = [&](int code) {
    if (code == 0) return;
    const char* cause = own.get_last_error(&own);
    throw Error(
        concat("the Arrow stream failed: ", cause != nullptr ? cause : concat("error ", code)));
  };
  Released<ArrowSchema> schema;
  check(own.get_schema(&own, &schema));
  const bool has_batches = !is_one_column && std::string_view(schema.format) == "+s";
  ArrowFrame frame;
  for (Index c = 0; c < (has_batches ? schema.n_children : 1); ++c)
    frame.columns.push_back(column_of(has_batches ? *schema.children[c] : schema));
  const auto arrays = std::make_shared<std::deque<Released<ArrowArray>>>();
  for (ArrowColumn& column : frame.columns) column.owner = arrays;
  for (;;) {
    ArrowArray& array = arrays->emplace_back();
    check(own.get_next(&own, &array));
    if (array.release == nullptr) return frame;
    if (array.length == 0) continue;
    has_batches ? add_batch(array, frame) : frame.columns[0].chunks.push_back(chunk_of(array));
    frame.rows += array.length;
  }
}

Table table_from_arrow(ArrowArrayStream* stream, const Formula& formula) {
  return table_for(stream, formula);
}

Table table_from_arrow(ArrowArrayStream* stream, const Model& model) {
  if (!model.encoding.empty()) return table_for(stream, model.encoding);
  if (stream != nullptr && stream->release != nullptr) stream->release(stream);
  throw OptionError("the model was not fitted to a table");
}

}  // namespace aarbcd
