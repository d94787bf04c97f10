#include "io/text_grid.hpp"

#include <algorithm>
#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "io/csv_records.hpp"
#include "support/text.hpp"
#include "support/unicode.hpp"

namespace aarbcd {
namespace {

/// UTF-8 on one line.
std::string on_one_line(std::string_view given) {
  std::string text = as_utf8(given);
  std::ranges::replace_if(
      text, [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  return text;
}

std::string markdown_escaped(std::string_view given) {
  std::string out;
  for (const char c : on_one_line(given)) {
    if (std::string_view("\\`*_[]<>|&$~").find(c) != std::string_view::npos) out += '\\';
    out += c;
  }
  return out;
}

// A bracket or a star that starts a row would be taken as an argument of the line break before it.
std::string latex_escaped(std::string_view given) {
  constexpr std::string_view kSpelt = "\\~^<>|";
  constexpr std::array kCommands{"backslash", "asciitilde", "asciicircum",
                                 "less",      "greater",    "bar"};
  std::string out;
  for (const char c : on_one_line(given)) {
    if (const std::size_t place = kSpelt.find(c); place != std::string_view::npos) {
      out += concat("\\text", kCommands.at(place), "{}");
    } else if (std::string_view("&%$#_{}").find(c) != std::string_view::npos) {
      out += {'\\', c};
    } else {
      out += out.empty() && (c == '[' || c == '*') ? concat('{', c, '}') : concat(c);
    }
  }
  return out;
}

std::string latex_number(const GridCell& cell) {
  std::string text = cell.text;
  if (const std::size_t e = text.find('e'); e != std::string::npos) {
    const std::size_t end = std::min(text.find(')'), text.size());
    text.replace(e, end - e, concat(" \\times 10^{", std::stoi(text.substr(e + 1)), '}'));
  }
  return concat('$', text, cell.stars > 0 ? concat("^{", std::string(cell.stars, '*'), '}') : "",
                '$');
}

std::string text_in(const GridCell& cell, TableFormat format) {
  const std::string starred = cell.text + std::string(cell.stars, '*');
  switch (format) {
    case TableFormat::csv:
      return cell.is_number ? cell.text : spreadsheet_cell(as_utf8(cell.text));
    case TableFormat::markdown:
      return markdown_escaped(starred);
    case TableFormat::latex:
      return cell.is_number && !cell.text.empty() ? latex_number(cell) : latex_escaped(cell.text);
    case TableFormat::html:
      return xml_escaped(starred);
    case TableFormat::text:
      break;
  }
  return on_one_line(starred);
}

/// What a format puts around the cells.
struct Frames {
  std::string top;
  std::string start;
  std::string between;
  std::string end;
  std::string rule;  ///< before each section but the first
  std::string first_rule = rule;
  std::string bottom = {};
  std::string note_start = {};
  std::string note_end = "\n";
  std::string last = {};
};

Frames frames_of(TableFormat format, const std::vector<std::size_t>& widths) {
  std::string dashes;
  std::string alignments = "|";
  for (const std::size_t width : widths) {
    alignments += dashes.empty() ? concat(':', std::string(width + 1, '-'), '|')
                                 : concat(std::string(width + 1, '-'), ":|");
    dashes.append(width + (dashes.empty() ? 0 : 2), '-');
  }
  switch (format) {
    case TableFormat::csv:
      return {"", "", ",", "\n", ""};
    case TableFormat::markdown:
      return {"", "| ", " | ", " |\n", "", alignments + '\n', "", "\n"};
    case TableFormat::latex:
      return {
          .top = concat("\\begin{tabular}{l", std::string(widths.size() - 1, 'r'), "}\n\\hline\n"),
          .start = "",
          .between = " & ",
          .end = " \\\\\n",
          .rule = "\\hline\n",
          .bottom = "\\hline\n",
          .note_start = concat("\\multicolumn{", widths.size(), "}{l}{\\footnotesize "),
          .note_end = "} \\\\\n",
          .last = "\\end{tabular}\n"};
    case TableFormat::html:
      return {.top = "<table style=\"text-align: right\">\n<thead>\n",
              .start = "<tr><td style=\"text-align: left\">",
              .between = "</td><td>",
              .end = "</td></tr>\n",
              .rule = "</tbody>\n<tbody style=\"border-top: 1px solid\">\n",
              .first_rule = "</thead>\n<tbody>\n",
              .bottom = "</tbody>\n</table>\n",
              .note_start = "<div>",
              .note_end = "</div>\n"};
    case TableFormat::text:
      break;
  }
  return {"", "", "  ", "\n", dashes + '\n', dashes + '\n', dashes + '\n'};
}

}  // namespace

std::string render(const Grid& grid, TableFormat format) {
  std::vector<std::size_t> widths(grid.head.size());
  const auto measure = [&](const GridRow& row) {
    for (std::size_t c = 0; c < row.size(); ++c)
      widths[c] = std::max(widths[c], display_width(text_in(row[c], format)));
  };
  measure(grid.head);
  for (const std::vector<GridRow>& section : grid.sections) std::ranges::for_each(section, measure);
  const Frames frames = frames_of(format, widths);
  const bool is_padded = format != TableFormat::csv && format != TableFormat::html;
  std::string out = frames.top;
  const auto write = [&](const GridRow& row) {
    for (std::size_t c = 0; c < row.size(); ++c) {
      const std::string text = text_in(row[c], format);
      const std::string padding(is_padded ? widths[c] - display_width(text) : 0, ' ');
      out += c == 0 ? concat(frames.start, text, padding) : concat(frames.between, padding, text);
    }
    if (format == TableFormat::text) out.erase(out.find_last_not_of(' ') + 1);
    out += frames.end;
  };
  write(grid.head);
  for (const std::vector<GridRow>& section : grid.sections) {
    const bool is_first = &section == grid.sections.data();
    if (is_first || !section.empty()) out += is_first ? frames.first_rule : frames.rule;
    std::ranges::for_each(section, write);
  }
  out += frames.bottom;
  for (const std::string& note : grid.notes) {
    if (format != TableFormat::csv)
      out += concat(frames.note_start, text_in({note}, format), frames.note_end);
  }
  return out + frames.last;
}

// XML 1.0 has no way to write most control characters, U+FFFE or U+FFFF.
std::string xml_escaped(std::string_view given) {
  std::string text = as_utf8(given);
  for (const std::string_view forbidden : {"\xEF\xBF\xBE", "\xEF\xBF\xBF"}) {
    for (std::size_t k = text.find(forbidden); k != std::string::npos; k = text.find(forbidden, k))
      text.replace(k, forbidden.size(), "\uFFFD");
  }
  std::string out;
  for (const char c : text) {
    if (c == '<' || c == '>' || c == '&' || c == '"') {
      out += concat("&#", static_cast<int>(c), ';');
    } else {
      out += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
    }
  }
  return out;
}

}  // namespace aarbcd
