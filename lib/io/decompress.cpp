#include <bzlib.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <new>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "io/byte_source.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

constexpr std::size_t kStep = 1U << 18U;

enum class Outcome { more, ended, damaged, out_of_memory };

// A codec decodes one stream. step() takes from the front of `in` and fills the front of `out`.

/// For the three libraries whose streams have the same fields.
template <class Stream, class Decode>
auto advance(Stream& stream, std::span<char>& in, std::span<char>& out, const Decode& decode) {
  stream.next_in = reinterpret_cast<decltype(stream.next_in)>(in.data());
  stream.avail_in = in.size();
  stream.next_out = reinterpret_cast<decltype(stream.next_out)>(out.data());
  stream.avail_out = out.size();
  const auto code = decode();
  in = in.last(stream.avail_in);
  out = out.last(stream.avail_out);
  return code;
}

template <class Code>
Outcome outcome_of(Code code, bool is_going, Code ended, Code out_of_memory) {
  if (code == ended) return Outcome::ended;
  if (code == out_of_memory) return Outcome::out_of_memory;
  return is_going ? Outcome::more : Outcome::damaged;
}

struct Gzip {
  static constexpr std::string_view kName = "gzip";
  z_stream stream{};

  bool open(double /*budget*/) { return inflateInit2(&stream, 16 + MAX_WBITS) == Z_OK; }
  void close() { inflateEnd(&stream); }
  Outcome step(std::span<char>& in, std::span<char>& out) {
    const int code = advance(stream, in, out, [&] { return inflate(&stream, Z_NO_FLUSH); });
    return outcome_of(code, code == Z_OK || code == Z_BUF_ERROR, Z_STREAM_END, Z_MEM_ERROR);
  }
};

struct Bzip2 {
  static constexpr std::string_view kName = "bzip2";
  bz_stream stream{};

  bool open(double /*budget*/) { return BZ2_bzDecompressInit(&stream, 0, 0) == BZ_OK; }
  void close() { BZ2_bzDecompressEnd(&stream); }
  Outcome step(std::span<char>& in, std::span<char>& out) {
    const int code = advance(stream, in, out, [&] { return BZ2_bzDecompress(&stream); });
    return outcome_of(code, code == BZ_OK, BZ_STREAM_END, BZ_MEM_ERROR);
  }
};

struct Xz {
  static constexpr std::string_view kName = "xz";
  lzma_stream stream{};

  bool open(double budget) {
    return lzma_stream_decoder(&stream, static_cast<std::uint64_t>(budget), 0) == LZMA_OK;
  }
  void close() { lzma_end(&stream); }
  Outcome step(std::span<char>& in, std::span<char>& out) {
    const lzma_ret code = advance(stream, in, out, [&] { return lzma_code(&stream, LZMA_RUN); });
    if (code == LZMA_MEMLIMIT_ERROR) throw Error("its xz dictionary is over the memory budget");
    return outcome_of(code, code == LZMA_OK || code == LZMA_BUF_ERROR, LZMA_STREAM_END,
                      LZMA_MEM_ERROR);
  }
};

struct Zstd {
  static constexpr std::string_view kName = "zstd";
  ZSTD_DCtx* context = nullptr;

  bool open(double budget) {
    context = ZSTD_createDCtx();
    const int window_log = std::clamp(std::ilogb(budget), 23, 31);
    return context != nullptr &&
           ZSTD_isError(ZSTD_DCtx_setParameter(context, ZSTD_d_windowLogMax, window_log)) == 0;
  }
  void close() { ZSTD_freeDCtx(std::exchange(context, nullptr)); }
  Outcome step(std::span<char>& in, std::span<char>& out) const {
    ZSTD_inBuffer from{in.data(), in.size(), 0};
    ZSTD_outBuffer to{out.data(), out.size(), 0};
    const std::size_t code = ZSTD_decompressStream(context, &to, &from);
    in = in.subspan(from.pos);
    out = out.subspan(to.pos);
    if (ZSTD_isError(code) != 0) {
      throw Error(concat("the zstd data cannot be read: ", ZSTD_getErrorName(code)));
    }
    return code == 0 ? Outcome::ended : Outcome::more;
  }
};

/// Decodes streams one after another, as `cat a.gz b.gz` and parallel compressors make them.
template <class Codec>
class Decompressor final : public ByteSource {
 public:
  Decompressor(std::unique_ptr<ByteSource> source, MemoryBudget budget)
      : source_(std::move(source)), budget_(std::move(budget)), buffer_(kStep) {}
  Decompressor(const Decompressor&) = delete;
  Decompressor& operator=(const Decompressor&) = delete;
  ~Decompressor() override { codec_.close(); }

  std::size_t read(std::span<char> out) override {
    out = out.first(std::min(out.size(), kStep));
    std::span<char> room = out;
    while (room.size() == out.size()) {
      if (input_.empty()) input_ = std::span(buffer_).first(source_->read(buffer_));
      const bool starved = input_.empty();
      if (!in_stream_ && starved) return 0;
      if (!in_stream_ && !start_stream()) continue;
      decode(room);
      if (in_stream_ && starved && room.size() == out.size()) fail("is truncated");
    }
    produced_ += static_cast<double>(out.size() - room.size());
    budget_.require(produced_, "the decompressed input");
    return out.size() - room.size();
  }

 private:
  /// False if only padding is at hand.
  bool start_stream() {
    while (!input_.empty() && input_.front() == 0) input_ = input_.subspan(1);
    if (input_.empty()) return false;
    codec_.close();
    if (!codec_.open(budget_.bytes())) throw std::bad_alloc();
    return in_stream_ = true;
  }

  void decode(std::span<char>& room) {
    const Outcome outcome = codec_.step(input_, room);
    if (outcome == Outcome::out_of_memory) throw std::bad_alloc();
    if (outcome == Outcome::damaged) fail("is damaged");
    in_stream_ = outcome == Outcome::more;
  }

  [[noreturn]] static void fail(std::string_view state) {
    throw Error(concat("the ", Codec::kName, " archive ", state));
  }

  std::unique_ptr<ByteSource> source_;
  MemoryBudget budget_;
  std::vector<char> buffer_;
  std::span<char> input_;
  Codec codec_;
  bool in_stream_ = false;
  double produced_ = 0;
};

}  // namespace

std::unique_ptr<ByteSource> decompressed(std::unique_ptr<ByteSource> source,
                                         const MemoryBudget& budget) {
  auto peeked = std::make_unique<Peekable>(std::move(source), 5);
  const std::string_view head = peeked->head();
  const auto with = [&]<class Codec>(const Codec& /*kind*/) -> std::unique_ptr<ByteSource> {
    return std::make_unique<Decompressor<Codec>>(std::move(peeked), budget);
  };
  if (head.starts_with("\x1F\x8B")) return with(Gzip{});
  if (head.starts_with("BZh")) return with(Bzip2{});
  if (head.starts_with("\xFD\x37zXZ")) return with(Xz{});
  const bool is_skippable_frame =
      head.size() >= 4 && head[0] >= 0x50 && head[0] <= 0x5F && head.substr(1, 3) == "\x2A\x4D\x18";
  if (head.starts_with("\x28\xB5\x2F\xFD") || is_skippable_frame) return with(Zstd{});
  return peeked;
}

}  // namespace aarbcd
