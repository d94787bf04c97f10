// Reads a block of text at a time, and parses its pieces in parallel. A piece is taken to start at
// a record. If the one before it proves to end within a quoted cell, it is read again.
#include <algorithm>
#include <array>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "io/csv_column.hpp"
#include "io/csv_header.hpp"
#include "io/readers.hpp"
#include "support/text.hpp"
#include "table/frame.hpp"

namespace aarbcd {
namespace {

constexpr std::size_t kCsvPiece = 1U << 19U;
// The header is sought in this much text, or in as many whole lines as it takes.
constexpr std::size_t kHeaderText = 1U << 18U;

/// What a piece of text holds. Its rows and lines are counted from 0 within it.
struct CsvPiece {
  std::vector<ColumnPiece> columns;
  std::vector<std::pair<Index, Index>> lines;
  Index rows = 0;
  Index line_count = 0;
  std::size_t taken = 0;
  std::optional<SyntaxError> error;
};

class CsvReader {
 public:
  CsvReader(TextFile& file, const CsvOptions& options)
      : file_(file), options_(options), team_(options.threads) {}

  template <class Uses>
  Table read(const Uses& uses) {
    read_header(names_in(uses));
    const std::vector<Role> roles = roles_of(table_, uses);
    for (Index c = 0; c < std::ssize(roles); ++c) {
      if (roles[c] == Role::unused) continue;
      places_.push_back(c);
      columns_.emplace_back(roles[c], team_.size());
    }
    while (read_block()) {
    }
    if (table_.rows == 0) file_.fail(line_, "the table has a header, but no rows");
    const char decimal = find_decimal_mark();
    for_tasks(team_, std::ssize(columns_), table_.rows,
              [&](Index k) { columns_[k].finish(decimal, table_.columns[places_[k]]); });
    return std::move(table_);
  }

 private:
  void fetch(std::size_t size) {
    const std::string_view block = file_.next_block(size, line_);
    has_ended_ = block.empty();
    text_ += block;
  }

  void read_header(const std::vector<std::string>& wanted) {
    while (text_.size() < kHeaderText && !has_ended_) fetch(kHeaderText);
    if (text_.starts_with("\xEF\xBB\xBF")) text_.erase(0, 3);
    try {
      header_ = find_header(text_, has_ended_, options_.delimiter, wanted);
    } catch (const SyntaxError& error) {
      file_.fail(1 + error.line, error.what());
    }
    text_.erase(0, header_.bytes);
    line_ += header_.lines;
    table_.file = file_.name();
    for (const std::string& name : header_.names) table_.columns.push_back({name});
    try {
      const ColumnIndex unique(table_);
    } catch (const Error& error) {
      file_.fail(1 + header_.line, error.what());
    }
    for (std::size_t c = 1; c < header_.names.size(); ++c) {
      if (header_.names[c].empty() && table_.warnings.empty())
        table_.warnings.push_back(concat(file_.name(), ":", 1 + header_.line, ": column ", c + 1,
                                         " has no name, and is not read"));
    }
  }

  CsvPiece parse(std::string_view text, bool is_last, int part) {
    CsvPiece piece;
    CsvRecords records(text, header_.delimiter, is_last);
    std::vector<std::string_view> cells;
    std::vector<std::string_view> used =
        std::move(used_cells_[part]);  // neighbours share its cache line
    used.clear();
    try {
      for (Index next_line = -1; records.next(cells);) {
        std::size_t filled = cells.size();
        while (filled > 0 && cells[filled - 1].empty()) --filled;
        if (filled == 0) continue;
        if (filled > header_.names.size() || cells.size() < header_.names.size()) {
          throw SyntaxError(
              records.record_line(),
              concat("the row has ", cells.size(), cells.size() == 1 ? " cell" : " cells",
                     ", and the header on line ", 1 + header_.line, " has ", header_.names.size()));
        }
        if (std::exchange(next_line, records.record_line() + 1) != records.record_line())
          piece.lines.emplace_back(piece.rows, records.record_line());
        for (const Index c : places_) used.push_back(cells[c]);
        ++piece.rows;
      }
    } catch (const SyntaxError& error) {
      piece.error = error;
      return piece;
    }
    piece.taken = records.taken();
    piece.line_count = records.lines();
    for (Index k = 0; k < std::ssize(columns_) && piece.rows > 0; ++k) {
      piece.columns.emplace_back(&used[k], piece.rows, std::ssize(columns_), columns_[k].role(),
                                 options_.decimal, part, columns_[k].dictionary(part));
    }
    used_cells_[part] = std::move(used);
    return piece;
  }

  void add(CsvPiece piece) {
    if (piece.error) file_.fail(line_ + piece.error->line, piece.error->what());
    for (const auto& [row, line] : piece.lines)
      table_.lines.emplace_back(table_.rows + row, line_ + line);
    table_.rows += piece.rows;
    if (table_.rows > kMaxDimension)
      file_.fail(line_, concat("there are more rows than the limit of ", kMaxDimension));
    double bytes = 0;
    for (std::size_t k = 0; k < piece.columns.size(); ++k) {
      columns_[k].add(std::move(piece.columns[k]));
      bytes += columns_[k].bytes();
      if (columns_[k].levels() > kMostLevels)
        file_.fail(line_, concat("column ", quote_text(header_.names[places_[k]]),
                                 " has more levels than the limit of ", kMostLevels));
    }
    file_.require_memory(line_, bytes, "reading the table");
    line_ += piece.line_count;
  }

  /// Returns whether there is more.
  bool read_block() {
    const std::size_t size = kCsvPiece * team_.size();
    if (!has_ended_ && (text_.size() < size || is_stuck_)) fetch(std::max(size, text_.size()));
    const std::vector<std::string_view> texts = split_at_lines(text_, is_stuck_ ? 1 : team_.size());
    std::vector<CsvPiece> pieces(texts.size());
    team_.run(
        [&](int part) {
          if (part < std::ssize(texts))
            pieces[part] = parse(texts[part], has_ended_ && part + 1 == std::ssize(texts), part);
        },
        std::ssize(text_));
    std::size_t taken = 0;
    for (std::size_t k = 0; k < texts.size() && texts[k].data() == text_.data() + taken; ++k) {
      taken += pieces[k].taken;
      add(std::move(pieces[k]));
    }
    text_.erase(0, taken);
    is_stuck_ = taken == 0;  // on a record that is longer than a piece
    return !has_ended_ || !text_.empty();
  }

  // Semicolons are what spreadsheets write where the decimal mark is a comma.
  char find_decimal_mark() {
    std::vector<MarksSeen> seen(columns_.size());
    for_tasks(team_, std::ssize(columns_), table_.rows,
              [&](Index k) { seen[k] = columns_[k].marks(); });
    std::array<std::optional<std::size_t>, 2>
        first;  // a column with the mark, for a point and a comma
    std::array<bool, 2> is_certain{};
    for (std::size_t k = 0; k < seen.size(); ++k) {
      for (const int which : {0, 1}) {
        if (seen[k][which].row < 0 || (columns_[k].role() != Role::value && which == 0)) continue;
        if (!first[which] && columns_[k].role() == Role::value) first[which] = k;
        is_certain[which] =
            is_certain[which] || (seen[k][which].is_certain && header_.delimiter != ',');
      }
    }
    const auto fail = [&](int which, std::string_view cause) {
      const std::size_t k = first[which].value_or(0);
      fail_at(table_, seen[k][which].row, table_.columns[places_[k]], cause);
    };
    const bool has_semicolons = header_.delimiter == ';';
    if (options_.decimal == ',' && first[0])
      fail(0,
           "the number has a point, but the decimal mark is a comma; thousands separators are not "
           "read");
    if (options_.decimal != 0) return options_.decimal;
    if (first[0] && first[1]) {
      fail(is_certain[1] && !is_certain[0] ? 0 : 1,
           "some numbers have a point and some a comma: write them all like 1234.5, or name a "
           "column that is not numeric in --categorical");
    }
    if (first[1] && !is_certain[1] && !has_semicolons)
      fail(1,
           "a comma may be a decimal mark or separate thousands: give --decimal , or write the "
           "numbers like 1234.5, or name the column in --categorical");
    if (first[0] && !is_certain[0] && has_semicolons)
      fail(0,
           "a point may be a decimal mark or separate thousands: give --decimal . or write the "
           "numbers without separators");
    return !first[0] && (first[1] || is_certain[1]) ? ',' : '.';
  }

  TextFile& file_;
  CsvOptions options_;
  Team team_;
  Table table_;
  CsvHeader header_;
  std::vector<Index> places_;  // of the columns that are used
  std::vector<CsvColumn> columns_;
  std::vector<std::vector<std::string_view>> used_cells_{static_cast<std::size_t>(team_.size())};
  std::string text_;
  Index line_ = 1;  // on which the text starts
  bool has_ended_ = false;
  bool is_stuck_ = false;
};

template <class Uses>
Table read_csv_file(const std::filesystem::path& path, const Uses& uses,
                    const CsvOptions& options) {
  if (options.decimal != 0 && options.decimal != '.' && options.decimal != ',')
    throw OptionError(concat("decimal is ", quote({&options.decimal, 1}), "; it must be . or ,"));
  if (options.delimiter == '"' || options.delimiter == '\n' || options.delimiter == '\r')
    throw OptionError("the delimiter cannot be a quote or a line end");
  TextFile file(path, MemoryBudget(options.memory_limit));
  return CsvReader(file, options).read(uses);
}

}  // namespace

Table read_table(TextFile& file, const Formula& formula, const CsvOptions& options) {
  return CsvReader(file, options).read(formula);
}

Table read_table(const std::filesystem::path& path, const Formula& formula,
                 const CsvOptions& options) {
  return read_csv_file(path, formula, options);
}

Table read_table(const std::filesystem::path& path, const Model& model, const CsvOptions& options) {
  if (model.encoding.empty()) throw OptionError("the model was not fitted to a table");
  return read_csv_file(path, model.encoding, options);
}

}  // namespace aarbcd
