#include <algorithm>
#include <memory>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "io/byte_source.hpp"

namespace aarbcd {
namespace {

/// The lines that start within a range of bytes. Both of its ends move on to just after the first
/// line end that reaches the byte before them, so neighbouring ranges meet.
class LineRange final : public ByteSource {
 public:
  LineRange(std::unique_ptr<ByteSource> source, Index begin, Index end)
      : source_(std::move(source)), begin_(begin), end_(end) {}

  std::size_t read(std::span<char> out) override {
    if (position_ == 0 && begin_ > 0) {
      source_->skip(position_ = begin_ - 1);
      while (peek() && !take_ends_line()) {
      }
      has_ended_ = position_ >= end_;
    }
    if (has_ended_ || end_ == 0 || !peek()) return 0;
    std::size_t count = 0;
    if (position_ < end_ - 1) {
      count = std::min<std::size_t>(
          {out.size(), ready_.size(), static_cast<std::size_t>(end_ - 1 - position_)});
      ready_.remove_prefix(ready_.copy(out.data(), count));
      position_ += static_cast<Index>(count);
      return count;
    }
    for (; count < out.size() && !has_ended_ && peek(); has_ended_ = take_ends_line())
      out[count++] = ready_.front();
    return count;
  }

 private:
  /// Whether there is another byte.
  bool peek() {
    if (ready_.empty()) ready_ = {buffer_.data(), source_->read(buffer_)};
    return !ready_.empty();
  }

  bool take_ends_line() {
    const char taken = ready_.front();
    ready_.remove_prefix(1);
    ++position_;
    return taken == '\n' || (taken == '\r' && !(peek() && ready_.front() == '\n'));
  }

  std::unique_ptr<ByteSource> source_;
  Index begin_;
  Index end_;
  Index position_ = 0;
  bool has_ended_ = false;
  std::vector<char> buffer_ = std::vector<char>(1U << 16U);
  std::string_view ready_;
};

}  // namespace

std::unique_ptr<ByteSource> lines_within(std::unique_ptr<ByteSource> source, Index begin,
                                         Index end) {
  return std::make_unique<LineRange>(std::move(source), begin, end);
}

}  // namespace aarbcd
