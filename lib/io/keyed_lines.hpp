// The lines of a model file, each of which starts with its key.
#pragma once

#include <string>
#include <string_view>

#include "io/line_reader.hpp"
#include "support/text.hpp"

namespace aarbcd {

inline void next_line(LineReader& lines) {
  lines.expect_line_end();
  if (!lines.next()) lines.fail("it is cut off");
}

/// Moves to the next line, and past its first word, which must be `key`.
inline LineReader& at_key(LineReader& lines, std::string_view key) {
  next_line(lines);
  if (const auto word = lines.token(); word != key)
    lines.fail(concat("found ", quote(word), " in place of ", key));
  lines.has_token();
  return lines;
}

inline bool answer_at(LineReader& lines, std::string_view key) {
  const std::string answer(at_key(lines, key).token());
  if (answer != "yes" && answer != "no") lines.fail(concat(key, " must be yes or no"));
  return answer == "yes";
}

inline std::string_view answer(bool yes) {
  return yes ? "yes" : "no";
}

}  // namespace aarbcd
