// Builds text without streams, so that no locale can change it.
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace aarbcd {

/// Appends text, or the shortest digits that read back as the same number.
template <class T>
void append(std::string& out, const T& part) {
  if constexpr (std::is_arithmetic_v<T> && !std::is_same_v<T, char>) {
    if constexpr (std::is_floating_point_v<T>) {
      // Whole numbers, class labels among them, read best without an exponent.
      if (part != 0 && std::abs(part) < 1e15 && part == std::trunc(part)) {
        return append(out, static_cast<long long>(part));
      }
    }
    std::array<char, 32> digits{};
    const char* end = std::to_chars(digits.begin(), digits.end(), part).ptr;
    out.append(digits.data(), end - digits.data());
  } else {
    out += part;
  }
}

template <class... Parts>
std::string concat(const Parts&... parts) {
  std::string out;
  (append(out, parts), ...);
  return out;
}

/// Adds a message to a list that does not have it yet.
inline void add_once(std::vector<std::string>& messages, std::string message) {
  if (std::ranges::count(messages, message) == 0) messages.push_back(std::move(message));
}

/// A number to a few significant digits, for people.
inline std::string rounded(double value, int digits) {
  std::array<char, 32> text{};
  return {text.data(),
          std::to_chars(text.begin(), text.end(), value, std::chars_format::general, digits).ptr};
}

/// As in "1 row" and "2 rows".
inline std::string counted(long long count, std::string_view noun) {
  return concat(count, " ", noun, count == 1 ? "" : "s");
}

/// Untrusted bytes for a message: in quotes, escaped and cut short. Text that is known to be UTF-8
/// keeps its letters.
inline std::string quote(std::string_view bytes, bool is_utf8 = false) {
  constexpr std::size_t kLongest = 40;
  constexpr std::string_view kHex = "0123456789abcdef";
  std::string out = "'";
  const auto at = [&](std::size_t k) {
    return static_cast<unsigned char>(k < bytes.size() ? bytes[k] : 0);
  };
  std::size_t k = 0;
  for (; k < bytes.size() && (k < kLongest || (is_utf8 && at(k) >> 6U == 2)); ++k) {
    const unsigned char byte = at(k);
    // U+0080 to U+009F are control characters too.
    const bool is_control =
        (byte == 0xC2 && at(k + 1) < 0xA0) || (at(k - 1) == 0xC2 && byte < 0xA0);
    if ((byte >= ' ' && byte <= '~' && byte != '\\') || (is_utf8 && byte > 0x7F && !is_control)) {
      out += static_cast<char>(byte);
    } else {
      out += {'\\', 'x', kHex[byte / 16], kHex[byte % 16]};
    }
  }
  return out + (k < bytes.size() ? "...'" : "'");
}

inline bool is_utf8(std::string_view bytes) {
  for (std::size_t k = 0; k < bytes.size();) {
    const auto lead = static_cast<unsigned char>(bytes[k++]);
    if (lead < 0x80) continue;
    const unsigned more = 1U + (lead >= 0xE0 ? 1 : 0) + (lead >= 0xF0 ? 1 : 0);
    if (lead < 0xC2 || lead > 0xF4 || k + more > bytes.size()) return false;
    unsigned code = lead & (0x3FU >> more);
    for (const unsigned char byte : bytes.substr(k, more)) {
      if (byte >> 6U != 2) return false;
      code = code << 6U | (byte & 0x3FU);
    }
    k += more;
    const unsigned least = more == 3 ? 0x10000 : (more == 2 ? 0x800 : 0x80);
    if (code < least || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) return false;
  }
  return true;
}

inline void append_utf8(std::string& out, unsigned code) {
  if (code < 0x80) return out.push_back(static_cast<char>(code));
  const unsigned more = 1U + (code >= 0x800 ? 1 : 0) + (code >= 0x10000 ? 1 : 0);
  out += static_cast<char>(0xFF80U >> more | code >> (6 * more));
  for (unsigned k = more; k-- > 0;) out += static_cast<char>(0x80U | (code >> (6 * k) & 0x3FU));
}

/// A name or a level for a message.
inline std::string quote_text(std::string_view text) {
  return quote(text, is_utf8(text));
}

}  // namespace aarbcd
