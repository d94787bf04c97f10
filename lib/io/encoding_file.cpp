#include "io/encoding_file.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "io/keyed_lines.hpp"
#include "table/expression.hpp"

namespace aarbcd {
namespace {

/// Each word is one token of visible ASCII, whatever its bytes; an empty one is a lone %.
void append_words(std::string& out, std::span<const std::string> words) {
  constexpr std::string_view kHex = "0123456789ABCDEF";
  for (const std::string& word : words) {
    out += word.empty() ? " %" : " ";
    for (const unsigned char byte : word) {
      if (byte > ' ' && byte <= '~' && byte != '%' && byte != '#') {
        out += static_cast<char>(byte);
      } else {
        out += {'%', kHex[byte / 16], kHex[byte % 16]};
      }
    }
  }
}

std::string read_word(LineReader& lines) {
  if (!lines.has_token()) lines.fail("a name is missing");
  const std::string_view token = lines.token();
  std::string word;
  for (std::size_t k = 0; k < token.size() && token != "%"; ++k) {
    auto byte = static_cast<unsigned char>(token[k]);
    if (byte == '%') {
      const char* digits = token.data() + k + 1;
      if (k + 2 >= token.size() || std::from_chars(digits, digits + 2, byte, 16).ptr != digits + 2)
        lines.fail(concat("the name ", quote(token), " has a % without two hexadecimal digits"));
      k += 2;
    }
    word += static_cast<char>(byte);
  }
  return word;
}

std::vector<std::string> words_at(LineReader& lines, std::string_view key) {
  std::vector<std::string> words;
  for (at_key(lines, key); lines.has_token();) words.push_back(read_word(lines));
  return words;
}

constexpr std::array<std::string_view, 8> kTypeNames = {
    "unspecified", "integer", "real", "boolean", "text", "category", "time", "duration"};

/// The lines that format version 6 adds to a term.
void read_types_and_ray(LineReader& lines, Term& term) {
  at_key(lines, "types");
  for (Factor& factor : term.factors) {
    const std::string name = read_word(lines);
    const auto* type = std::ranges::find(kTypeNames, name);
    if (type == kTypeNames.end()) lines.fail(concat("the type ", quote(name), " is unknown"));
    factor.type = static_cast<ColumnType>(type - kTypeNames.begin());
  }
  term.lost_levels = answer_at(lines, "lost_levels");
  for (at_key(lines, "ray"); lines.has_token();) term.ray.push_back(lines.number("ray"));
}

Term read_term(LineReader& lines, Index version) {
  Term term{.name = read_word(at_key(lines, "term"))};
  term.absorbed = answer_at(lines, "absorbed");
  term.numbers = words_at(lines, "numbers");
  for (std::string& column : words_at(lines, "factors"))
    term.factors.push_back({std::move(column), words_at(lines, "levels")});
  for (at_key(lines, "combinations"); lines.has_token();)
    term.combinations.push_back(static_cast<Id>(std::min(lines.index("level"), kMaxDimension)));
  if (version >= 6) read_types_and_ray(lines, term);
  return term;
}

}  // namespace

Index version_of(const Encoding& encoding) {
  if (!encoding.computed.empty()) return 7;
  const auto needs_6 = [](const Term& term) {
    return term.lost_levels || !term.ray.empty() ||
           std::ranges::any_of(term.factors, [](const Factor& factor) {
             return factor.type != ColumnType::unspecified;
           });
  };
  return encoding.missing_marks || encoding.decimal != 0 || encoding.ray != 0 ||
                 std::ranges::any_of(encoding.terms, needs_6)
             ? 6
             : 5;
}

std::string text_of(const Encoding& encoding) {
  const Index version = version_of(encoding);
  std::string text;
  const auto line = [&](std::string_view key, std::span<const std::string> words) {
    append_words(text += key, words);
    text += '\n';
  };
  line("targets", encoding.targets);
  line("class_names", encoding.class_names);
  line("offset_column", {&encoding.offset, 1});
  line("exposure_column", {&encoding.exposure, 1});
  text += concat("missing_level ", answer(encoding.missing_is_level), "\n");
  if (version >= 6) {
    text += concat("own_marks ", answer(encoding.missing_marks.has_value()), "\n");
    line("marks", encoding.missing_marks.value_or(std::vector<std::string>()));
    const std::string decimal(encoding.decimal != 0 ? 1 : 0, encoding.decimal);
    line("decimal", {&decimal, 1});
    text += concat("ray ", encoding.ray + 0.0, "\n");
  }
  if (version >= 7) line("computed", encoding.computed);
  text += concat("terms ", encoding.terms.size(), "\n");
  for (const Term& term : encoding.terms) {
    line("term", {&term.name, 1});
    text += concat("absorbed ", answer(term.absorbed), "\n");
    line("numbers", term.numbers);
    text += "factors";
    for (const Factor& factor : term.factors) append_words(text, {&factor.column, 1});
    text += '\n';
    for (const Factor& factor : term.factors) line("levels", factor.levels);
    text += "combinations";
    for (const Id level : term.combinations) append(text += ' ', level);
    text += '\n';
    if (version < 6) continue;
    text += "types";
    for (const Factor& factor : term.factors)
      append(text += ' ', kTypeNames.at(static_cast<std::size_t>(factor.type)));
    text += concat("\nlost_levels ", answer(term.lost_levels), "\nray");
    for (const double entry : term.ray) append(text += ' ', entry + 0.0);
    text += '\n';
  }
  return text;
}

Encoding read_encoding(LineReader& lines, Index version) {
  Encoding encoding{.targets = words_at(lines, "targets")};
  encoding.class_names = words_at(lines, "class_names");
  encoding.offset = read_word(at_key(lines, "offset_column"));
  encoding.exposure = read_word(at_key(lines, "exposure_column"));
  encoding.missing_is_level = answer_at(lines, "missing_level");
  if (version >= 6) {
    const bool has_marks = answer_at(lines, "own_marks");
    std::vector<std::string> marks = words_at(lines, "marks");
    if (has_marks) encoding.missing_marks = std::move(marks);
    encoding.decimal = read_word(at_key(lines, "decimal"))[0];
    encoding.ray = at_key(lines, "ray").number("ray");
  }
  if (version >= 7) encoding.computed = words_at(lines, "computed");
  for (const std::string& text : encoding.computed) {
    try {
      parse_expression(text);
    } catch (const Error&) {
      lines.fail(concat(quote(text), " is no expression"));
    }
  }
  for (Index left = at_key(lines, "terms").index("number of terms"); left > 0; --left)
    encoding.terms.push_back(read_term(lines, version));
  return encoding;
}

}  // namespace aarbcd
