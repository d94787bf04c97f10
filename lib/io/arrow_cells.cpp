#include "io/arrow_cells.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstring>
#include <limits>
#include <span>
#include <vector>

#include "support/numbers.hpp"
#include "support/text.hpp"
#include "table/times.hpp"

namespace aarbcd {
namespace {

constexpr Index kWidestInteger = 32;  // bytes, of a decimal
constexpr Index kViewBytes = 16;

template <class Value>
Value load_at(const char* bytes) {
  Value value{};
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

template <class Value, class Out>
void copy_as(const char* bytes, Index count, Out* out) {
  for (Index i = 0; i < count; ++i) {
    // NOLINTNEXTLINE(bugprone-signed-char-misuse): these are numbers
    out[i] = static_cast<Out>(load_at<Value>(bytes + i * sizeof(Value)));
  }
}

/// IEEE 754's binary16: a sign, 5 bits of exponent and 10 of fraction.
double from_half(std::uint16_t bits) {
  const int exponent = bits >> 10U & 0x1FU;
  const int fraction = bits & 0x3FFU;
  double size =
      exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(fraction + 0x400, exponent - 25);
  if (exponent == 0x1F) size = fraction == 0 ? kInfinity : std::nan("");
  return bits >> 15U != 0 ? -size : size;
}

Index ticks_per_second(char unit) {
  const std::size_t place = std::string_view("smun").find(unit);
  return place == std::string_view::npos
             ? 0
             : std::array<Index, 4>{1, 1'000, 1'000'000, kNanosecondsPerSecond}.at(place);
}

}  // namespace

std::optional<ArrowCells> ArrowCells::of_time(std::string_view format) {
  if (format.size() < 3) return std::nullopt;
  const char kind = format[1];
  const char unit = format[2];
  ArrowCells cells(kind == 'D' || kind == 'i' ? Kind::duration : Kind::time, sizeof(Index));
  cells.ticks_per_second_ = ticks_per_second(unit);
  const bool is_days = format == "tdD";
  if (is_days || (kind == 't' && (unit == 's' || unit == 'm'))) cells.width_ = sizeof(std::int32_t);
  cells.has_date_ = kind != 't';
  cells.has_zone_ = kind == 's' && format.size() > 4;
  cells.is_interval_ = format == "tin";
  if (cells.is_interval_) cells.width_ = 2 * sizeof(Index);
  const bool is_known =
      std::string_view("dtsD").find(kind) != std::string_view::npos && cells.ticks_per_second_ > 0;
  return is_known || is_days || cells.is_interval_ ? std::optional(cells) : std::nullopt;
}

/// The precision, the scale, and the bits if they are not 128.
std::optional<ArrowCells> ArrowCells::of_decimal(std::string_view parameters) {
  constexpr int kLargestScale = 300;
  const std::vector<std::string> parts = between(parameters, ',');
  const auto part = [&](std::size_t k, double otherwise) {
    return k < parts.size() ? read_number(parts[k]).value : otherwise;
  };
  const double bits = part(2, 128);
  if ((bits != 32 && bits != 64 && bits != 128 && bits != 256) ||
      std::abs(part(1, 0)) > kLargestScale)
    return std::nullopt;
  const auto scale = static_cast<int>(part(1, 0));
  ArrowCells cells(scale == 0 ? Kind::integer : Kind::decimal, static_cast<Index>(bits) / 8);
  cells.scale_ = scale;
  return cells;
}

std::optional<ArrowCells> ArrowCells::of(std::string_view format) {
  const auto place_in = [&](std::string_view letters) {
    return format.size() == 1 ? letters.find(format[0]) : std::string_view::npos;
  };
  if (format == "n") return ArrowCells(Kind::null, 0);
  if (format == "b") return ArrowCells(Kind::boolean, 0);
  if (const std::size_t k = place_in("cCsSiIlL"); k != std::string_view::npos) {
    ArrowCells cells(Kind::integer, Index{1} << (k / 2));
    cells.is_signed_ = k % 2 == 0;
    return cells;
  }
  if (format == "_pli128" || format == "_plu128") {  // Polars has these beside the standard's
    ArrowCells cells(Kind::integer, 2 * sizeof(Index));
    cells.is_signed_ = format == "_pli128";
    return cells;
  }
  if (const std::size_t k = place_in("efg"); k != std::string_view::npos)
    return ArrowCells(Kind::real, Index{2} << k);
  if (const std::size_t k = place_in("uzUZ"); k != std::string_view::npos)
    return ArrowCells(Kind::text, Index{4} << (k / 2), Layout::offsets);
  if (format == "vu" || format == "vz") return ArrowCells(Kind::text, kViewBytes, Layout::views);
  if (format.starts_with("d:")) return of_decimal(format.substr(2));
  return format.starts_with('t') ? of_time(format) : std::nullopt;
}

ColumnType ArrowCells::type() const {
  constexpr std::array kTypes = {ColumnType::real, ColumnType::boolean, ColumnType::integer,
                                 ColumnType::real, ColumnType::real,    ColumnType::text,
                                 ColumnType::time, ColumnType::duration};
  return kTypes.at(static_cast<std::size_t>(kind_));
}

bool ArrowCells::suits(const ArrowChunk& chunk) const {
  return kind_ == Kind::null || chunk.length == 0 ||
         (chunk.buffers.size() >= (kind_ == Kind::text ? 3 : 2) && chunk.buffers[1] != nullptr);
}

const char* ArrowCells::bytes(const ArrowChunk& chunk, Index row) const {
  return static_cast<const char*>(chunk.buffers[1]) + (chunk.offset + row) * width_;
}

// Two's complement of any width, with its least byte first.
std::optional<Index> ArrowCells::integer(const ArrowChunk& chunk, Index row) const {
  const std::span own(reinterpret_cast<const std::uint8_t*>(bytes(chunk, row)), width_);
  const std::uint8_t fill = is_signed_ && own.back() >= 0x80 ? 0xFF : 0;
  std::uint64_t bits = 0;
  for (std::size_t k = sizeof bits; k-- > 0;) bits = bits << 8U | (k < own.size() ? own[k] : fill);
  const auto value = std::bit_cast<Index>(bits);
  const bool fits = (value < 0) == (fill != 0) &&
                    std::ranges::all_of(own.subspan(std::min(own.size(), sizeof bits)),
                                        [&](std::uint8_t byte) { return byte == fill; });
  return fits ? std::optional(value) : std::nullopt;
}

// Long division by 10, in base 256.
std::string ArrowCells::digits(const ArrowChunk& chunk, Index row) const {
  if (const std::optional<Index> small = integer(chunk, row)) return concat(*small);
  std::array<std::uint8_t, kWidestInteger> store{};
  const std::span size = std::span(store).first(width_);
  std::memcpy(size.data(), bytes(chunk, row), width_);
  const bool is_negative = is_signed_ && size.back() >= 0x80;
  unsigned carry = 1;
  for (std::size_t k = 0; k < size.size() && is_negative; ++k, carry >>= 8U) {
    carry += 0xFFU - size[k];
    size[k] = static_cast<std::uint8_t>(carry);
  }
  std::string text;
  while (std::ranges::count(size, 0) < width_) {
    unsigned rest = 0;
    for (std::size_t k = size.size(); k-- > 0; rest %= 10) {
      rest = rest << 8U | size[k];
      size[k] = static_cast<std::uint8_t>(rest / 10);
    }
    text += static_cast<char>('0' + rest);
  }
  if (is_negative) text += '-';
  return {text.rbegin(), text.rend()};
}

double ArrowCells::number(const ArrowChunk& chunk, Index row) const {
  if (kind_ == Kind::null) return std::nan("");
  if (kind_ == Kind::boolean) return ArrowBits{chunk.buffers[1], chunk.offset}[row] ? 1 : 0;
  const char* own = bytes(chunk, row);
  if (kind_ == Kind::real) {
    if (width_ == sizeof(std::uint16_t)) return from_half(load_at<std::uint16_t>(own));
    return width_ == sizeof(float) ? load_at<float>(own) : load_at<double>(own);
  }
  if (is_interval_) {
    if (load_at<std::int32_t>(own) != 0 && !chunk.is_null(row))
      throw Error("an interval of months has no one length in seconds");
    Time length = time_of(load_at<Index>(own + sizeof(Index)), kNanosecondsPerSecond, false);
    length.seconds += kSecondsPerDay * load_at<std::int32_t>(own + sizeof(std::int32_t));
    return seconds_of(length);
  }
  if (kind_ == Kind::duration)
    return seconds_of(time_of(load_at<Index>(own), ticks_per_second_, false));
  // One division of two exact doubles rounds as reading the decimal's text does (Clinger 1990).
  constexpr Index kLargestExact = Index{1} << std::numeric_limits<double>::digits;
  const std::optional<Index> whole = integer(chunk, row);
  if (!whole || *whole > kLargestExact || *whole < -kLargestExact || scale_ < 0 ||
      scale_ >= std::ssize(kExactPowersOfTen))
    return read_value(concat(digits(chunk, row), 'e', -scale_)).value_or(0);
  return static_cast<double>(*whole) / kExactPowersOfTen.at(scale_);
}

bool ArrowCells::copy_integers(const ArrowChunk& chunk, Index* out) const {
  constexpr std::array kCopies = {copy_as<std::int8_t, Index>,  copy_as<std::int16_t, Index>,
                                  copy_as<std::int32_t, Index>, copy_as<Index, Index>,
                                  copy_as<std::uint8_t, Index>, copy_as<std::uint16_t, Index>,
                                  copy_as<std::uint32_t, Index>};
  if (width_ < Index{sizeof(Index)} || (width_ == sizeof(Index) && is_signed_)) {
    kCopies.at(std::countr_zero(static_cast<unsigned>(width_)) + (is_signed_ ? 0 : 4))(
        bytes(chunk, 0), chunk.length, out);
    return true;
  }
  for (Index i = 0; i < chunk.length; ++i) {
    const std::optional<Index> value = integer(chunk, i);
    if (!value && !chunk.is_null(i)) return false;
    out[i] = value.value_or(0);
  }
  return true;
}

void ArrowCells::copy_numbers(const ArrowChunk& chunk, double* out) const {
  if (kind_ == Kind::real && width_ > 2)
    return (width_ == sizeof(float) ? copy_as<float, double>
                                    : copy_as<double, double>)(bytes(chunk, 0), chunk.length, out);
  for (Index i = 0; i < chunk.length; ++i) out[i] = number(chunk, i);
}

// A view has its size, and then up to 12 bytes of text; or else 4 of them, a buffer and an offset.
std::string_view ArrowCells::stored_text(const ArrowChunk& chunk, Index row) const {
  const char* own = bytes(chunk, row);
  const auto field = [&](Index k) { return load_at<std::int32_t>(own + k * sizeof(std::int32_t)); };
  if (layout_ == Layout::views) {
    constexpr Index kLongestInline = 12;
    const std::size_t size = field(0);
    if (size <= kLongestInline) return {own + sizeof(std::int32_t), size};
    return {static_cast<const char*>(chunk.buffers.at(2 + field(2))) + field(3), size};
  }
  const bool is_large = width_ == sizeof(Index);
  const Index first = is_large ? load_at<Index>(own) : field(0);
  const Index end = is_large ? load_at<Index>(own + width_) : field(1);
  if (first == end) return {};
  return {static_cast<const char*>(chunk.buffers[2]) + first,
          static_cast<std::size_t>(end - first)};
}

std::string ArrowCells::time_text(Index ticks) const {
  const Time time = ticks_per_second_ == 0 ? Time{ticks * kSecondsPerDay}
                                           : time_of(ticks, ticks_per_second_, has_date_);
  std::string text = spelled_time(time);
  if (!has_zone_) return text;
  return concat(text, text.find(':') == std::string::npos ? " 00:00:00" : "", "+00:00");
}

std::string_view ArrowCells::text(const ArrowChunk& chunk, Index row, std::string& scratch,
                                  bool as_double) const {
  if (kind_ == Kind::text) return stored_text(chunk, row);
  if (kind_ == Kind::integer) return scratch = digits(chunk, row);
  if (kind_ == Kind::time) return scratch = time_text(integer(chunk, row).value_or(0));
  const double value = number(chunk, row);
  if (std::isnan(value)) return {};
  const bool is_float =
      !as_double && kind_ == Kind::real && width_ == sizeof(float) && value != std::trunc(value);
  return scratch = is_float ? concat(static_cast<float>(value)) : level_of(value);
}

}  // namespace aarbcd
