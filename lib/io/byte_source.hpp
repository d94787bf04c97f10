#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "support/memory.hpp"

namespace aarbcd {

/// A stream of bytes. Its errors give the cause alone; the reader adds the place.
class ByteSource {
 public:
  virtual ~ByteSource() = default;

  /// Fills some of `out`, and returns how much; 0 only at the end.
  virtual std::size_t read(std::span<char> out) = 0;
  /// Passes over up to `count` bytes, and returns how many there were.
  virtual Index skip(Index count);
};

/// A source whose first bytes can be looked at before they are read.
class Peekable final : public ByteSource {
 public:
  Peekable(std::unique_ptr<ByteSource> source, std::size_t count);

  [[nodiscard]] std::string_view head() const { return head_; }
  std::size_t read(std::span<char> out) override;
  Index skip(Index count) override;

 private:
  std::unique_ptr<ByteSource> source_;
  std::string head_;
  std::size_t taken_ = 0;
};

/// "-" is standard input.
std::unique_ptr<ByteSource> open_file(const std::filesystem::path& path);
/// The bytes must outlive the source.
std::unique_ptr<ByteSource> open_bytes(std::string_view bytes);
/// Undoes gzip, bzip2, xz or zstd, if the content is one of them.
std::unique_ptr<ByteSource> decompressed(std::unique_ptr<ByteSource> source,
                                         const MemoryBudget& budget);
/// Turns UTF-16 or UTF-32 into UTF-8, if the content is one of them.
std::unique_ptr<ByteSource> as_utf8(std::unique_ptr<ByteSource> source);
/// The lines that start at a byte from `begin` up to `end`.
std::unique_ptr<ByteSource> lines_within(std::unique_ptr<ByteSource> source, Index begin,
                                         Index end);

}  // namespace aarbcd
