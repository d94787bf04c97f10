#include "io/packed.hpp"

#include <zlib.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <string>
#include <string_view>

namespace aarbcd {
namespace {

static_assert(std::endian::native == std::endian::little, "values are copied as they lie");

constexpr Index kValuesPerLine = 3072;
constexpr std::string_view kDigits =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

constexpr auto kDigitPairs = [] {
  std::array<std::array<char, 2>, 4096> pairs{};
  for (std::size_t k = 0; k < pairs.size(); ++k) pairs[k] = {kDigits[k / 64], kDigits[k % 64]};
  return pairs;
}();

// For each place in a group of four digits, what a byte there adds to the group's three bytes.
constexpr std::uint32_t kNoDigit = 1U << 24U;
constexpr auto kDigitValues = [] {
  std::array<std::array<std::uint32_t, 256>, 4> values{};
  for (unsigned place = 0; place < 4; ++place) {
    values[place].fill(kNoDigit);
    for (std::uint32_t digit = 0; digit < 64; ++digit) {
      const std::uint32_t bits = digit << (18 - 6 * place);
      values[place][kDigits[digit]] = bits >> 16U | (bits & 0xFF00U) | (bits & 0xFFU) << 16U;
    }
  }
  return values;
}();

/// A line's bytes: a bit for each value, which is set unless all of its own bits are 0, then the
/// values that have one, then zeros up to a multiple of three. It has room to read and write past
/// them.
struct PackedLine {
  static std::size_t marks(Index values) { return (values + 7) / 8; }
  static std::size_t groups(std::size_t size) { return (size + 2) / 3; }

  std::vector<Bytef> bytes = std::vector<Bytef>(kValuesPerLine * 9);

  /// Returns the number of bytes, without the padding.
  std::size_t pack(ConstSpan values) {
    std::size_t size = marks(std::ssize(values));
    for (std::size_t first = 0; first < values.size(); first += 8) {
      unsigned mark = 0;
      for (unsigned k = 0; k < 8 && first + k < values.size(); ++k) {
        const auto bits = std::bit_cast<std::uint64_t>(values[first + k]);
        const unsigned is_set = bits != 0 ? 1 : 0;
        std::memcpy(&bytes[size], &bits, sizeof bits);
        size += is_set * sizeof bits;
        mark |= is_set << k;
      }
      bytes[first / 8] = static_cast<Bytef>(mark);
    }
    bytes[size] = bytes[size + 1] = 0;
    return size;
  }

  void unpack(Span values) const {
    const Bytef* next = &bytes[marks(std::ssize(values))];
    for (std::size_t k = 0; k < values.size(); ++k) {
      const std::uint64_t is_set = (bytes[k / 8] >> (k % 8)) & 1U;
      std::uint64_t bits = 0;
      std::memcpy(&bits, next, sizeof bits);
      values[k] = std::bit_cast<double>(bits * is_set);
      next += is_set * sizeof bits;
    }
  }

  void encode(std::size_t size, std::string& text) const {
    text.resize(4 * groups(size));
    const Bytef* from = bytes.data();
    for (char *to = text.data(), *end = to + text.size(); to != end; to += 4, from += 3) {
      const unsigned bits = unsigned{from[0]} << 16U | unsigned{from[1]} << 8U | from[2];
      std::memcpy(to, kDigitPairs[bits >> 12U].data(), 2);
      std::memcpy(to + 2, kDigitPairs[bits & 0xFFFU].data(), 2);
    }
  }

  /// Reads these groups of four digits.
  void decode(Range own, LineReader& lines) {
    const std::string_view text = lines.take_bytes(4 * own.size());
    std::uint32_t seen = std::ssize(text) == 4 * own.size() ? 0 : kNoDigit;
    Bytef* to = &bytes[3 * own.begin];
    for (std::size_t k = 0; k + 4 <= text.size(); k += 4, to += 3) {
      std::uint32_t bits = 0;
      for (unsigned place = 0; place < 4; ++place)
        bits |= kDigitValues[place][static_cast<unsigned char>(text[k + place])];
      std::memcpy(to, &bits, sizeof bits);
      seen |= bits;
    }
    if ((seen & kNoDigit) != 0) lines.fail("a line of coefficients is cut off, or is not base 64");
  }
};

}  // namespace

std::uint32_t write_packed(ConstSpan values, std::ostream& out) {
  PackedLine line;
  std::string text;
  uLong crc = 0;
  for (Index first = 0; first < std::ssize(values); first += kValuesPerLine) {
    const std::size_t size =
        line.pack(values.subspan(first, std::min(kValuesPerLine, std::ssize(values) - first)));
    crc = crc32_z(crc, line.bytes.data(), 3 * PackedLine::groups(size));
    line.encode(size, text);
    out << text << '\n';
  }
  return static_cast<std::uint32_t>(crc);
}

std::uint32_t read_packed(LineReader& lines, Index count, std::vector<double>& values) {
  PackedLine line;
  uLong crc = 0;
  for (; count > 0; count -= kValuesPerLine) {
    lines.expect_line_end();
    if (!lines.next()) lines.fail("it is cut off");
    const Index own = std::min(count, kValuesPerLine);
    const std::size_t marks = PackedLine::marks(own);
    const auto marked = static_cast<Index>(PackedLine::groups(marks));
    line.decode({0, marked}, lines);
    std::size_t size = marks;
    for (std::size_t k = 0; k < marks; ++k) size += sizeof(double) * std::popcount(line.bytes[k]);
    line.decode({marked, static_cast<Index>(PackedLine::groups(size))}, lines);
    crc = crc32_z(crc, line.bytes.data(), 3 * PackedLine::groups(size));
    values.resize(values.size() + own);
    line.unpack(Span(values).last(own));
  }
  return static_cast<std::uint32_t>(crc);
}

}  // namespace aarbcd
