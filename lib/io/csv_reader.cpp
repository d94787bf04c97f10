#include "io/csv_reader.hpp"

#include <algorithm>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/text.hpp"
#include "table/frame.hpp"
#include "table/share_rows.hpp"

namespace aarbcd {
namespace {

constexpr std::size_t kCsvPiece = 1U << 19U;
// The header is sought in this much text, or in as many whole lines as it takes.
constexpr std::size_t kHeaderText = 1U << 18U;

Index lines_in(std::string_view text) {
  Index count = 0;
  for (char last = 0; const char c : text) {
    count += c == '\r' || (c == '\n' && last != '\r') ? 1 : 0;
    last = c;
  }
  return count;
}

}  // namespace

CsvReader::CsvReader(const CsvOptions& options, std::vector<std::string> wanted,
                     std::function<TableUse(const Table&)> use_of)
    : options_(options),
      wanted_(std::move(wanted)),
      use_of_(std::move(use_of)),
      team_(options.threads) {
  if (options.decimal != 0 && options.decimal != '.' && options.decimal != ',')
    throw OptionError(concat("decimal is ", quote({&options.decimal, 1}), "; it must be . or ,"));
  if (options.delimiter == '"' || options.delimiter == '\n' || options.delimiter == '\r')
    throw OptionError("the delimiter cannot be a quote or a line end");
}

std::optional<Index> CsvReader::open(TextFile& file, bool is_part) {
  constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
  switch_to(file, {layout_.quoting}, true);
  is_part_ = is_part;
  while (text_.size() < kHeaderText && !has_ended_) fetch(kHeaderText);
  passed_bytes_ = text_.starts_with(kByteOrderMark) ? std::ssize(kByteOrderMark) : 0;
  text_.erase(0, passed_bytes_);
  if (is_part && has_ended_ && text_.find_first_not_of("\r\n") == std::string::npos) {
    text_.clear();
    return std::nullopt;
  }
  if (layout_.header.names.empty()) {
    take_header(wanted_header());
    choose_columns(use_of_(table_));
  } else if (file.name() == header_file_) {
    pass(wanted_header());
  } else {
    pass_repeated_header();
  }
  return passed_bytes_;
}

void CsvReader::switch_to(TextFile& share, const CsvJoint& joint, bool is_last) {
  file_ = &share;
  layout_.quoting = joint.quoting;
  text_ = joint.unfinished;
  line_ = 1 - lines_in(text_);
  is_last_ = is_last;
  has_ended_ = is_stuck_ = false;
}

Index CsvReader::read_rows() {
  if (is_part_) table_.parts.emplace_back(table_.rows, file_->name());
  while (read_block()) {
  }
  return line_ + lines_in(text_);
}

void CsvReader::shift_lines(Index lines) {
  for (auto& [row, line] : table_.lines) line += lines;
}

// The marks' rows are counted among those of all ranks, as the table's lines then are.
Table CsvReader::finish(const std::string& name, const Ranks& ranks, Index& first_row) {
  table_.file = name;
  const Ranks::Place place = join_places(ranks, table_);
  first_row = place.first;
  if (place.all == 0 && is_part_) throw Error(name + ": the folder has no part with any rows");
  if (place.all == 0)
    throw Error(concat(name, ":", std::max(line_, 1 + layout_.header.lines),
                       ": the table has a header, but no rows"));
  std::vector<ColumnMarks> found(table_.columns.size());
  for_tasks(team_, std::ssize(columns_), table_.rows, [&](Index k) {
    const ColumnText& text = columns_[k].gather(layout_.header.is_quoted);
    if (k < used_) found[layout_.places[k]] = marks_in(text, use_, layout_.header.delimiter == ',');
  });
  for (const Index c : layout_.watched) found[c] = unused_[c].marks();
  for (ColumnMarks& each : found) each.seen.add(std::exchange(each.seen, {}), place.first);
  ranks.merge(std::span(found));
  std::vector<MarksSeen> marks(found.size());
  std::ranges::transform(found, marks.begin(), &ColumnMarks::counted);
  const char decimal =
      choose_decimal_mark(table_, use_, marks, options_.decimal, layout_.header.delimiter);
  for_tasks(ranks.are_several() ? Team(1) : team_, std::ssize(columns_), table_.rows, [&](Index k) {
    const Index c = layout_.places[k];
    k < used_ ? columns_[k].finish(use_.columns[c], use_, decimal, ranks, table_.columns[c])
              : columns_[k].finish_as_text(table_.kept[k - used_]);
  });
  return std::move(table_);
}

void CsvReader::fetch(std::size_t size) {
  const std::string_view block = file_->next_block(size, line_);
  has_ended_ = block.empty();
  text_ += block;
}

void CsvReader::warn(Index line, std::string_view message) {
  table_.warnings.push_back(concat(file_->name(), ":", file_->in_file(line), ": ", message));
}

CsvHeader CsvReader::wanted_header() {
  try {
    return find_header(text_, has_ended_, options_.delimiter, wanted_);
  } catch (const SyntaxError& error) {
    file_->fail(1 + error.line, error.what());
  }
}

void CsvReader::pass(const CsvHeader& header) {
  text_.erase(0, header.bytes);
  passed_bytes_ += static_cast<Index>(header.bytes);
  line_ += header.lines;
}

void CsvReader::take_header(CsvHeader header) {
  pass(header);
  table_.file = header_file_ = file_->name();
  for (const std::string& name : header.names) table_.columns.push_back({name});
  try {
    const ColumnIndex unique(table_);
  } catch (const Error& error) {
    file_->fail(1 + header.line, error.what());
  }
  const auto unnamed = std::find(header.names.begin() + 1, header.names.end(), "");
  if (unnamed != header.names.end())
    warn(1 + header.line,
         concat("column ", unnamed - header.names.begin() + 1, " has no name, and is not read"));
  layout_.header = std::move(header);
}

// A record with most of the names is a header. Other columns would be read as the wrong ones.
void CsvReader::pass_repeated_header() {
  const std::vector<std::string>& names = layout_.header.names;
  CsvHeader own;
  try {
    own = find_header(text_, has_ended_, layout_.header.delimiter, names);
  } catch (const SyntaxError&) {
    return;  // its first record is a row, which will be read by any rule for quotes
  }
  if (own.names == names) return pass(own);
  if (2 * own.matches >= std::ssize(names) && own.line <= layout_.header.line)
    file_->fail(1 + own.line, concat("the header differs from that of ", header_file_));
}

void CsvReader::choose_columns(TableUse use) {
  for (Index c = 0; c < std::ssize(use.columns); ++c) {
    const Role role = use.columns[c].role;
    (role == Role::unused ? layout_.watched : layout_.places).push_back(c);
    if (role != Role::unused) columns_.emplace_back(role, team_.size());
  }
  used_ = std::ssize(columns_);
  for (const std::string& name : options_.keep) {
    layout_.places.push_back(ColumnIndex(table_).place(name));
    columns_.emplace_back(Role::text, team_.size());
    table_.kept.push_back({table_.columns[layout_.places.back()].name});
  }
  layout_.keeps_empty_rows = use.is_for_model;
  unused_.resize(use.columns.size());
  use_ = std::move(use);
}

/// Whether the columns that are not used may have to decide the decimal mark. They are looked at
/// in the first block, and after that only while the used ones have left it in doubt.
bool CsvReader::needs_witnesses() const {
  const auto any_has = [&](MarksSeen::Rows MarksSeen::*kind) {
    return std::ranges::any_of(columns_,
                               [&](const CsvColumn& each) { return (each.marks().*kind).any(); });
  };
  return options_.decimal == 0 &&
         (table_.rows == 0 || (any_has(&MarksSeen::doubtful) && !any_has(&MarksSeen::certain)));
}

void CsvReader::add(CsvPiece piece) {
  if (piece.joined_line && !std::exchange(has_joined_rows_, true))
    warn(line_ + *piece.joined_line,
         "a quoted cell takes in lines that look like rows; if they are, its quotes are "
         "unbalanced");
  for (const auto& [row, line] : piece.lines)
    table_.lines.emplace_back(table_.rows + row, line_ + line);
  for (std::size_t k = 0; k < piece.unused.size(); ++k)
    unused_[layout_.watched[k]].add(piece.unused[k], table_.rows);
  table_.rows += piece.rows;
  if (table_.rows > kMaxDimension)
    file_->fail(line_, concat("there are more rows than the limit of ", kMaxDimension));
  double bytes = 0;
  for (std::size_t k = 0; k < piece.columns.size(); ++k) {
    columns_[k].add(std::move(piece.columns[k]));
    bytes += columns_[k].bytes();
    if (columns_[k].levels() > kMostLevels)
      file_->fail(line_, concat("column ", quote_text(layout_.header.names[layout_.places[k]]),
                                " has more levels than the limit of ", kMostLevels));
  }
  file_->require_memory(line_, bytes, "reading the table");
  line_ += piece.line_count;
}

/// The text's pieces, as far as each starts where the one before it ends, and up to any fault.
std::vector<CsvPiece> CsvReader::parse() {
  const std::vector<std::string_view> texts = split_at_lines(text_, is_stuck_ ? 1 : team_.size());
  std::vector<CsvPiece> pieces(texts.size());
  team_.run(
      [&](int part) {
        if (part < std::ssize(texts))
          pieces[part] =
              parse_piece(texts[part], has_ended_ && is_last_ && part + 1 == std::ssize(texts),
                          layout_, columns_, part, scratch_[part]);
      },
      std::ssize(text_));
  std::size_t count = 0;
  for (std::size_t taken = 0;
       count < texts.size() && texts[count].data() == text_.data() + taken;) {
    taken += pieces[count].taken;
    if (pieces[count++].error) break;
  }
  pieces.resize(count);
  return pieces;
}

/// Text that is faulty by RFC 4180 may be right by another rule for quotes, which then stays.
std::vector<CsvPiece> CsvReader::parse_with_any_quoting() {
  std::vector<CsvPiece> pieces = parse();
  if (pieces.empty()) return pieces;
  const std::optional<SyntaxError> error = pieces.back().error;
  if (!error) return pieces;
  Index line = line_ + error->line;
  for (const CsvPiece& piece : pieces) line += piece.line_count;
  const bool may_change = layout_.quoting == Quoting::doubled;
  for (const Quoting other : {Quoting::backslash, Quoting::within_cells}) {
    const bool may_be = other == Quoting::backslash ? text_.find("\\\"") != std::string::npos
                                                    : layout_.header.delimiter == '\t';
    if (!may_change || !may_be) continue;
    layout_.quoting = other;
    pieces = parse();
    if (pieces.back().error) continue;
    if (other == Quoting::within_cells)
      warn(line,
           "a quote is unbalanced, so no quoted cell is taken to go past a tab or a line end");
    return pieces;
  }
  file_->fail(line, error->what());
}

/// Returns whether there is more.
bool CsvReader::read_block() {
  const std::size_t size = kCsvPiece * team_.size();
  if (!has_ended_ && (text_.size() < size || is_stuck_)) fetch(std::max(size, text_.size()));
  layout_.watches = needs_witnesses();
  std::size_t taken = 0;
  for (CsvPiece& piece : parse_with_any_quoting()) {
    taken += piece.taken;
    add(std::move(piece));
  }
  text_.erase(0, taken);
  // It is stuck on a record that is longer than a piece, or that goes on in the next share.
  if (std::exchange(is_stuck_, taken == 0) && is_stuck_ && has_ended_) return false;
  return !has_ended_ || !text_.empty();
}

}  // namespace aarbcd
