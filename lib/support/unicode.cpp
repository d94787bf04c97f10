#include "support/unicode.hpp"

#include <utf8proc.h>

#include <cstdlib>
#include <memory>
#include <new>
#include <utility>

namespace aarbcd {
namespace {

const utf8proc_uint8_t* bytes_of(std::string_view text) {
  return reinterpret_cast<const utf8proc_uint8_t*>(text.data());
}

std::string mapped(std::string_view text, int options) {
  utf8proc_uint8_t* found = nullptr;
  const utf8proc_ssize_t size = utf8proc_map(bytes_of(text), std::ssize(text), &found,
                                             static_cast<utf8proc_option_t>(options));
  const std::unique_ptr<void, void (*)(void*)> owner(found, std::free);
  if (size == UTF8PROC_ERROR_NOMEM) throw std::bad_alloc();
  return size < 0 ? std::string(text) : std::string(reinterpret_cast<const char*>(found), size);
}

/// The size and the general category of the first character of a text that is not empty.
std::pair<std::size_t, utf8proc_category_t> first_character(std::string_view text) {
  utf8proc_int32_t code = 0;
  const utf8proc_ssize_t size = utf8proc_iterate(bytes_of(text), std::ssize(text), &code);
  if (size < 1) return {1, UTF8PROC_CATEGORY_CN};
  return {size, utf8proc_category(code)};
}

}  // namespace

std::string composed(std::string_view text) {
  return is_ascii(text) ? std::string(text) : mapped(text, UTF8PROC_COMPOSE);
}

std::string case_folded(std::string_view text) {
  if (!is_ascii(text)) return mapped(text, UTF8PROC_COMPOSE | UTF8PROC_CASEFOLD);
  std::string folded(text);
  std::ranges::transform(folded, folded.begin(), ascii_lower);
  return folded;
}

std::string letters_and_digits(std::string_view text) {
  const std::string folded = case_folded(text);
  std::string kept;
  char gap = 0;  // the first byte of what was left out since the last character that was kept
  for (std::string_view rest = folded; !rest.empty();) {
    const char first = rest.front();
    const bool is_plain = is_digit(first) || (first >= 'a' && first <= 'z');
    const auto [size, category] =
        is_plain ? std::pair{std::size_t{1}, UTF8PROC_CATEGORY_LL} : first_character(rest);
    const bool is_gap = (category >= UTF8PROC_CATEGORY_PC && category <= UTF8PROC_CATEGORY_PO) ||
                        (category >= UTF8PROC_CATEGORY_ZS && category <= UTF8PROC_CATEGORY_CF);
    if (is_gap) {
      gap = gap == 0 ? first : gap;
    } else {
      const bool is_needed = kept.empty() ? gap == '-' : gap != 0 && is_digit(kept.back());
      if (is_digit(first) && is_needed) kept += '-';
      kept += rest.substr(0, size);
      gap = 0;
    }
    rest.remove_prefix(size);
  }
  return kept;
}

std::string_view leading_currency(std::string_view text) {
  if (text.empty() || is_digit(text.front())) return {};
  const auto [size, category] = first_character(text);
  return text.substr(0, category == UTF8PROC_CATEGORY_SC ? size : 0);
}

std::string_view trailing_currency(std::string_view text) {
  if (text.empty()) return {};
  std::size_t start = text.size() - 1;
  while (start > 0 && static_cast<unsigned char>(text[start]) >> 6U == 2) --start;
  const std::string_view sign = leading_currency(text.substr(start));
  return start + sign.size() == text.size() ? sign : std::string_view();
}

std::size_t display_width(std::string_view text) {
  std::size_t width = 0;
  while (!text.empty()) {
    utf8proc_int32_t code = 0;
    const utf8proc_ssize_t bytes = utf8proc_iterate(
        reinterpret_cast<const utf8proc_uint8_t*>(text.data()), std::ssize(text), &code);
    width += bytes > 0 ? utf8proc_charwidth(code) : 1;
    text.remove_prefix(std::max<utf8proc_ssize_t>(bytes, 1));
  }
  return width;
}

}  // namespace aarbcd
