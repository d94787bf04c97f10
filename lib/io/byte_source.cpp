#include "io/byte_source.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <system_error>
#include <utility>
#include <vector>

#include "support/text.hpp"

namespace aarbcd {
namespace {

class FileSource final : public ByteSource {
 public:
  explicit FileSource(const std::filesystem::path& path)
      : descriptor_(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
    if (descriptor_ < 0) throw Error("cannot open it: " + std::generic_category().message(errno));
  }
  FileSource(const FileSource&) = delete;
  FileSource& operator=(const FileSource&) = delete;
  ~FileSource() override { close(descriptor_); }

  std::size_t read(std::span<char> out) override {
    ssize_t count = 0;
    while (!ended_ && (count = ::read(descriptor_, out.data(), out.size())) < 0) {
      if (errno != EINTR) throw Error("cannot read it: " + std::generic_category().message(errno));
    }
    ended_ = count == 0;  // a terminal would wait again
    return count;
  }

  Index skip(Index count) override {
    struct stat file {};
    if (fstat(descriptor_, &file) != 0 || !S_ISREG(file.st_mode)) return ByteSource::skip(count);
    count = std::clamp<Index>(file.st_size - lseek(descriptor_, 0, SEEK_CUR), 0, count);
    lseek(descriptor_, count, SEEK_CUR);
    return count;
  }

 private:
  int descriptor_;
  bool ended_ = false;
};

class MemorySource final : public ByteSource {
 public:
  explicit MemorySource(std::string_view bytes) : bytes_(bytes) {}

  std::size_t read(std::span<char> out) override {
    const std::size_t count = bytes_.copy(out.data(), out.size());
    bytes_.remove_prefix(count);
    return count;
  }

 private:
  std::string_view bytes_;
};

class WideText final : public ByteSource {
 public:
  WideText(std::unique_ptr<ByteSource> source, std::size_t width, bool big_endian)
      : source_(std::move(source)), width_(width), big_endian_(big_endian) {}

  std::size_t read(std::span<char> out) override {
    while (taken_ == text_.size()) {
      if (!convert_more()) return 0;
    }
    const std::size_t count = text_.copy(out.data(), out.size(), taken_);
    taken_ += count;
    return count;
  }

 private:
  bool convert_more() {
    constexpr std::size_t kStep = 1U << 16U;
    const std::size_t left = raw_.size();
    raw_.resize(left + kStep);
    raw_.resize(left + source_->read(std::span(raw_).subspan(left)));
    if (raw_.size() == left && left > 0) throw Error("the text ends in the middle of a character");
    if (raw_.empty()) return false;
    text_.clear();
    taken_ = 0;
    std::size_t at = 0;
    for (; at + width_ <= raw_.size(); at += width_) {
      std::uint32_t code = 0;
      for (std::size_t k = 0; k < width_; ++k) {
        code =
            code << 8U | static_cast<unsigned char>(raw_[at + (big_endian_ ? k : width_ - 1 - k)]);
      }
      encode(code);
    }
    raw_.erase(0, at);
    return true;
  }

  /// UTF-16 has a character beyond 0xFFFF as two surrogates. A stray one becomes U+FFFD.
  void encode(std::uint32_t code) {
    constexpr std::uint32_t kReplacement = 0xFFFD;
    const bool is_high = code >> 10U == 0xD800 >> 10U;
    const bool is_low = code >> 10U == 0xDC00 >> 10U;
    const std::uint32_t high = std::exchange(high_surrogate_, is_high ? code : 0);
    if (high != 0 && is_low)
      return append_utf8(text_, 0x10000 + ((high & 0x3FFU) << 10U | (code & 0x3FFU)));
    if (high != 0) append_utf8(text_, kReplacement);
    if (!is_high) append_utf8(text_, is_low || code > 0x10FFFF ? kReplacement : code);
  }

  std::uint32_t high_surrogate_ = 0;
  std::unique_ptr<ByteSource> source_;
  std::size_t width_;
  bool big_endian_;
  std::string raw_;
  std::string text_;
  std::size_t taken_ = 0;
};

}  // namespace

Peekable::Peekable(std::unique_ptr<ByteSource> source, std::size_t count)
    : source_(std::move(source)), head_(count, '\0') {
  std::size_t size = 0;
  for (std::size_t more = 1; size < count && more > 0; size += more) {
    more = source_->read(std::span(head_).subspan(size));
  }
  head_.resize(size);
}

std::size_t Peekable::read(std::span<char> out) {
  if (taken_ == head_.size()) return source_->read(out);
  const std::size_t count = head_.copy(out.data(), out.size(), taken_);
  taken_ += count;
  return count;
}

Index Peekable::skip(Index count) {
  const Index peeked = std::min(count, static_cast<Index>(head_.size() - taken_));
  taken_ += peeked;
  return peeked + source_->skip(count - peeked);
}

Index ByteSource::skip(Index count) {
  std::vector<char> lost(1U << 16U);
  Index passed = 0;
  for (std::size_t more = 1; passed < count && more > 0; passed += static_cast<Index>(more))
    more = read(std::span(lost).first(std::min(count - passed, std::ssize(lost))));
  return passed;
}

std::unique_ptr<ByteSource> open_file(const std::filesystem::path& path) {
  return std::make_unique<FileSource>(path);
}

std::unique_ptr<ByteSource> open_bytes(std::string_view bytes) {
  return std::make_unique<MemorySource>(bytes);
}

std::unique_ptr<ByteSource> as_utf8(std::unique_ptr<ByteSource> source) {
  using namespace std::string_view_literals;
  auto peeked = std::make_unique<Peekable>(std::move(source), 4);
  const std::string_view head = peeked->head();
  // Without a byte-order mark, UTF-16 shows in the zeros beside its first two characters.
  const auto is_narrow_at = [&](std::size_t first) {
    const auto is_text = [](char c) { return c >= '\t' && c <= '~'; };
    return head.size() == 4 && is_text(head[first]) && is_text(head[first + 2]) &&
           head[1 - first] == 0 && head[3 - first] == 0;
  };
  const auto wide = [&](std::size_t width, bool big_endian) {
    return std::make_unique<WideText>(std::move(peeked), width, big_endian);
  };
  if (head == "\xFF\xFE\0\0"sv) return wide(4, false);
  if (head == "\0\0\xFE\xFF"sv) return wide(4, true);
  if (head.starts_with("\xFF\xFE") || is_narrow_at(0)) return wide(2, false);
  if (head.starts_with("\xFE\xFF") || is_narrow_at(1)) return wide(2, true);
  return peeked;
}

}  // namespace aarbcd
