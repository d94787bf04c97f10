#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/byte_source.hpp"

namespace aarbcd {

/// A file's text in blocks of whole lines, whatever its compression, encoding and line ends.
class TextFile {
 public:
  static constexpr std::size_t kLongestLine = std::size_t{1} << 30U;

  TextFile(const std::filesystem::path& path, MemoryBudget budget);
  /// One of several shares of its lines from a byte on, of about one size. It must be a regular
  /// file; if it is an archive, it is unpacked once to measure it, and then again up to the share's
  /// end.
  TextFile(const std::filesystem::path& path, MemoryBudget budget, int part, int parts,
           Index first_byte = 0);
  /// For tests and fuzzers. The bytes must outlive the file.
  TextFile(std::string name, std::string_view bytes, MemoryBudget budget);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const MemoryBudget& budget() const { return budget_; }
  /// The first bytes of the text, from its first visible character.
  [[nodiscard]] std::string_view head() const { return head_; }

  /// The next lines, about `size` bytes of them, valid until the next call; empty at the end.
  /// `line` is the number of the first, for an error.
  std::string_view next_block(std::size_t size, Index line);

  /// The whole file's number for a line of the share, which takes reading all before it.
  [[nodiscard]] Index in_file(Index line) const;
  /// Throws an Error that names the file, the line and the cause.
  [[noreturn]] void fail(Index line, std::string_view cause) const;
  /// Fails unless this many bytes fit the memory budget.
  void require_memory(Index line, double bytes, std::string_view purpose) const;

 private:
  using Opener = std::function<std::unique_ptr<ByteSource>()>;

  [[nodiscard]] std::unique_ptr<ByteSource> decoded(const Opener& opener) const;
  void open(const Opener& opener);
  void fill(std::size_t size);

  std::string name_;
  MemoryBudget budget_;
  std::unique_ptr<ByteSource> source_;
  Index first_byte_ = 0;
  std::string head_;
  Buffer<char> buffer_;
  std::size_t given_ = 0;
  std::size_t filled_ = 0;
  bool ended_ = false;
  std::optional<std::string> failure_;  // held back until the lines before it are parsed
};

/// The length of the text up to and including its last complete line end; 0 if there is none.
std::size_t whole_lines(std::string_view text);
/// Several pieces of about one size, each of whole lines.
std::vector<std::string_view> split_at_lines(std::string_view text, int parts);

}  // namespace aarbcd
