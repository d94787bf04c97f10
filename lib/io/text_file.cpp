#include "io/text_file.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <limits>
#include <memory>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "support/text.hpp"

namespace aarbcd {
namespace {

constexpr std::size_t kHeadSize = 512;

/// What a file that is not text looks like.
std::optional<std::string_view> binary_kind(std::string_view head) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 9> kSignatures{{
      {"PK\x03\x04", "a zip archive (such as .npz or .xlsx)"},
      {"\x93NUMPY", "a NumPy array"},
      {"PAR1", "a Parquet file"},
      {"\x89HDF", "an HDF5 file"},
      {"\x89PNG", "a PNG image"},
      {"%PDF", "a PDF document"},
      {"\177ELF", "a program"},
      {"MATLAB ", "a MATLAB file"},
      {"\x1F\x8B", "a file that was compressed twice"},
  }};
  for (const auto& [signature, kind] : kSignatures) {
    if (head.starts_with(signature)) return kind;
  }
  if (head.size() > 262 && head.substr(257, 5) == "ustar") return "a tar archive";
  const std::string_view first_line = head.substr(0, head.find_first_of("#%\r\n"));
  const bool has_controls =
      std::any_of(first_line.begin(), first_line.end(), [](unsigned char c) { return c < '\t'; });
  return has_controls ? std::optional("binary data") : std::nullopt;
}

}  // namespace

std::size_t whole_lines(std::string_view text) {
  if (text.ends_with('\r')) text.remove_suffix(1);  // its \n may be still to come
  const auto last =
      std::find_if(text.rbegin(), text.rend(), [](char c) { return c == '\n' || c == '\r'; });
  return text.rend() - last;
}

std::vector<std::string_view> split_at_lines(std::string_view text, int parts) {
  std::vector<std::string_view> pieces;
  for (; parts > 1; --parts) {
    pieces.push_back(text.substr(0, whole_lines(text.substr(0, text.size() / parts))));
    text.remove_prefix(pieces.back().size());
  }
  pieces.push_back(text);
  return pieces;
}

TextFile::TextFile(const std::filesystem::path& path, MemoryBudget budget)
    : name_(path == "-" ? "standard input" : path.string()), budget_(std::move(budget)) {
  open([&] { return open_file(path); });
}

TextFile::TextFile(std::string name, std::string_view bytes, MemoryBudget budget)
    : name_(std::move(name)), budget_(std::move(budget)) {
  open([&] { return open_bytes(bytes); });
}

// The head is the whole file's, since that tells its format.
TextFile::TextFile(const std::filesystem::path& path, MemoryBudget budget, int part, int parts,
                   Index first_byte)
    : TextFile(path, std::move(budget)) {
  if (parts == 1) return;
  const auto opener = [&] { return open_file(path); };
  std::unique_ptr<ByteSource> measured = decoded(opener);
  Index size = 0;
  try {
    size = measured->skip(std::numeric_limits<Index>::max()) - first_byte;
  } catch (const Error& error) {
    throw Error(concat(name_, ": ", error.what()));
  }
  const auto boundary = [&](int k) {
    return first_byte + size / parts * k + std::min<Index>(k, size % parts);
  };
  source_ = lines_within(decoded(opener), boundary(part), boundary(part + 1));
  first_byte_ = boundary(part);
  filled_ = 0;
  ended_ = false;
}

Index TextFile::in_file(Index line) const {
  if (first_byte_ == 0) return line;
  const auto before =
      lines_within(as_utf8(decompressed(open_file(name_), budget_)), 0, first_byte_);
  std::vector<char> text(1U << 16U);
  char last = 0;
  while (const std::size_t count = before->read(text)) {
    for (const char c : std::span(text).first(count)) {
      line += c == '\r' || (c == '\n' && last != '\r') ? 1 : 0;
      last = c;
    }
  }
  return line;
}

std::unique_ptr<ByteSource> TextFile::decoded(const Opener& opener) const {
  std::unique_ptr<ByteSource> source;
  try {
    source = opener();
  } catch (const Error& error) {
    throw Error(concat(name_, ": ", error.what()));
  }
  try {
    return as_utf8(decompressed(std::move(source), budget_));
  } catch (const Error& error) {
    fail(1, error.what());
  }
}

void TextFile::open(const Opener& opener) {
  source_ = decoded(opener);
  fill(kHeadSize);
  std::string_view head(buffer_.data(), filled_);
  if (const auto kind = binary_kind(head)) fail(1, concat("this looks like ", *kind, ", not text"));
  head.remove_prefix(std::min(head.size(), head.find_first_not_of("\xEF\xBB\xBF \t\r\n")));
  head_ = head;
}

void TextFile::fill(std::size_t size) {
  if (!ended_ && buffer_.size() < size) buffer_.resize(size);
  try {
    while (filled_ < size && !ended_) {
      const std::size_t count = source_->read(std::span(buffer_).subspan(filled_, size - filled_));
      filled_ += count;
      ended_ = count == 0;
    }
  } catch (const Error& error) {
    failure_ = error.what();
    ended_ = true;
  }
}

std::string_view TextFile::next_block(std::size_t size, Index line) {
  std::memmove(buffer_.data(), buffer_.data() + given_, filled_ - given_);
  filled_ -= given_;
  for (size = std::max(size, filled_ + 1);; size *= 2) {
    fill(size);
    given_ = ended_ && !failure_ ? filled_ : whole_lines({buffer_.data(), filled_});
    if (given_ == 0 && failure_) fail(line, *failure_);
    if (given_ > 0 || ended_) return {buffer_.data(), given_};
    if (filled_ >= kLongestLine) fail(line, "the line is longer than the limit of 1 GiB");
    require_memory(line, 3 * static_cast<double>(size), "a line this long");
  }
}

void TextFile::require_memory(Index line, double bytes, std::string_view purpose) const {
  try {
    budget_.require(bytes, purpose);
  } catch (const Error& error) {
    fail(line, error.what());
  }
}

void TextFile::fail(Index line, std::string_view cause) const {
  throw Error(concat(name_, ":", in_file(line), ": ", cause));
}

}  // namespace aarbcd
