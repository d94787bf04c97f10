// Turns Arrow columns into a table's. Numbers in one chunk are used where they lie.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "io/arrow_cells.hpp"
#include "support/text.hpp"
#include "table/cell_dictionary.hpp"
#include "table/frame.hpp"

namespace aarbcd {
namespace {

using CellKind = ArrowCells::Kind;

ArrowCells cells_of(const ArrowColumn& column, const std::string& format) {
  const std::optional<ArrowCells> cells = ArrowCells::of(format);
  if (cells && column.extension.empty()) return *cells;
  const std::string_view nested = format == "+s" ? "a struct" : "nested";
  throw Error(concat("its type is ",
                     column.extension.empty() ? concat(format.starts_with('+') ? nested : "unknown",
                                                       " (format ", quote(format), ")")
                                              : quote(column.extension),
                     "; cast it to a number, a time or text, or leave it out"));
}

/// Converts one column. Those of text wait for the frame's decimal mark before they are typed.
class ArrowImport {
 public:
  ArrowImport(const ArrowColumn& column, const ColumnUse& use, Index rows, TableColumn& out)
      : column_(column), use_(use), rows_(rows), out_(out) {}

  void read() {
    const bool has_dictionary = !column_.dictionary_format.empty();
    const ArrowCells cells = cells_of(column_, column_.format);
    const ArrowCells values = has_dictionary ? cells_of(column_, column_.dictionary_format) : cells;
    Index rows = 0;
    for (const ArrowChunk& chunk : column_.chunks) {
      rows += chunk.length;
      if (!cells.suits(chunk) ||
          (has_dictionary && !(cells.kind() == CellKind::integer && chunk.dictionary &&
                               values.suits(*chunk.dictionary))))
        throw Error("its buffers do not suit its Arrow type");
    }
    if (rows != rows_)
      throw Error(concat("it has ", counted(rows, "row"), ", and the table ", rows_));
    out_.type = values.type();
    out_.categorical = column_.source == TextSource::category;
    // A float32 level is named by its shortest digits.
    const bool is_float_level =
        cells.kind() == CellKind::real && cells.width() == sizeof(float) && !use_.is_version_5 &&
        (use_.role == Role::text || (use_.role == Role::level && !use_.wants_values));
    if (has_dictionary) {
      read_dictionary(cells, values);
    } else if (cells.kind() == CellKind::time) {
      read_times(cells);
    } else if (cells.kind() == CellKind::text || is_float_level ||
               (cells.kind() == CellKind::integer && !read_integers(cells))) {
      read_text(cells);
    } else if (cells.kind() != CellKind::integer) {
      read_numbers(cells);
    }
    for (Id code = 0; code < words_.size(); ++code) {
      text_.words[code].text = words_[code];
      if (!is_utf8(words_[code]))
        throw Error(concat("row ", text_.words[code].row, " has bytes that are not UTF-8 text"));
    }
    text_.source = column_.source;
    // Models of format version 5 took whole numbers beside a null as doubles.
    if (use_.is_version_5 && !out_.missing.empty()) out_.type = ColumnType::real;
  }

  [[nodiscard]] MarksSeen marks(const TableUse& table) const {
    return out_.type == ColumnType::text && text_.source == TextSource::frame
               ? marks_in(text_, table, false).counted()
               : MarksSeen();
  }

  void finish(const TableUse& table, char decimal) {
    if (codes_.empty()) {
      if (column_.takes_marks) apply_numeric_marks(table.marks, out_);
      return;
    }
    TypedWords typed{.type = out_.type};
    if (out_.type == ColumnType::text) {
      typed = type_words(text_, use_, table, text_.source == TextSource::numbers ? '.' : decimal);
    } else {
      for (const Word& word : text_.words)
        typed.values.push_back(
            table.marks.scope_of(word.text) == MissingMarks::Scope::nowhere ? 0 : std::nan(""));
    }
    fill_column(text_, typed, decimal, std::move(codes_), out_);
  }

 private:
  /// Calls visit(chunk, the place of its first row).
  template <class Visit>
  void for_chunks(const Visit& visit) const {
    Index first = 0;
    for (const ArrowChunk& chunk : column_.chunks)
      visit(chunk, std::exchange(first, first + chunk.length));
  }

  template <class Visit>
  void for_nulls(const Visit& visit) const {
    for_chunks([&](const ArrowChunk& chunk, Index first) {
      for (Index i = 0; i < chunk.length && chunk.may_have_nulls(); ++i) {
        if (chunk.is_null(i)) visit(first + i);
      }
    });
  }

  template <class Value>
  std::span<const Value> in_place(const ArrowCells& cells) {
    const Value* values =
        column_.chunks.size() == 1 ? cells.in_place<Value>(column_.chunks[0]) : nullptr;
    if (values == nullptr) return {};
    out_.owner = column_.owner;
    return {values, static_cast<std::size_t>(rows_)};
  }

  void read_numbers(const ArrowCells& cells) {
    if (!column_.chunks.front().may_have_nulls()) out_.numbers = in_place<double>(cells);
    if (!out_.numbers.empty()) return;
    Buffer<double> numbers(rows_);
    for_chunks(
        [&](const ArrowChunk& chunk, Index first) { cells.copy_numbers(chunk, &numbers[first]); });
    for_nulls([&](Index row) { numbers[row] = std::nan(""); });
    out_.numbers = adopt(std::move(numbers), out_);
  }

  /// Returns false if some are too long.
  bool read_integers(const ArrowCells& cells) {
    out_.integers = in_place<Index>(cells);
    if (out_.integers.empty()) {
      Buffer<Index> integers(rows_);
      bool fit = true;
      for_chunks([&](const ArrowChunk& chunk, Index first) {
        fit = fit && cells.copy_integers(chunk, &integers[first]);
      });
      if (!fit) return false;
      out_.integers = adopt(std::move(integers), out_);
    }
    Buffer<std::uint8_t> missing;
    for_nulls([&](Index row) {
      missing.resize(rows_, 0);
      missing[row] = 1;
    });
    if (!missing.empty()) out_.missing = adopt(std::move(missing), out_);
    return true;
  }

  Id code_of(std::string_view cell, Index row) {
    const Id code = words_.code_of(cell);
    if (code == std::ssize(text_.words)) {
      check_level_count(column_.name, words_.size());
      text_.words.push_back({{}, static_cast<Id>(row), true});
    }
    return code;
  }

  void read_times(const ArrowCells& cells) {
    Buffer<Index> ticks(rows_);
    for_chunks(
        [&](const ArrowChunk& chunk, Index first) { cells.copy_integers(chunk, &ticks[first]); });
    for_nulls([&](Index row) { ticks[row] = kNoKey; });
    Numbering found = number_keys(rows_, [&](Index i) { return ticks[i]; });
    check_level_count(column_.name, std::ssize(found.keys));
    for (const Index key : found.keys) out_.levels.push_back(cells.time_text(key));
    out_.codes = adopt(std::move(found.codes), out_);
  }

  void read_text(const ArrowCells& cells) {
    codes_.resize(rows_);
    std::string scratch;
    for_chunks([&](const ArrowChunk& chunk, Index first) {
      const bool may_have_nulls = chunk.may_have_nulls();
      for (Index i = 0; i < chunk.length; ++i)
        codes_[first + i] = may_have_nulls && chunk.is_null(i)
                                ? -1
                                : code_of(cells.text(chunk, i, scratch), first + i);
    });
  }

  // Each chunk may have a dictionary of its own. A negative place is missing, as in pandas.
  void read_dictionary(const ArrowCells& places, const ArrowCells& values) {
    constexpr Id kNotMet = -2;
    constexpr Index kBatch = 4096;
    codes_.resize(rows_);
    std::string scratch;
    std::vector<Index> own(kBatch);
    const ArrowChunk* mapped = nullptr;
    std::vector<Id> map;  // from its places to the words
    for_chunks([&](const ArrowChunk& chunk, Index first) {
      const ArrowChunk& dictionary = *chunk.dictionary;
      if (std::exchange(mapped, &dictionary) != &dictionary) map.assign(dictionary.length, kNotMet);
      const auto code_at = [&](Index place, Index row) {
        if (place >= dictionary.length)
          throw Error(concat("row ", row, " lies outside its dictionary"));
        if (map[place] == kNotMet)
          map[place] =
              dictionary.is_null(place)
                  ? -1
                  : code_of(values.text(dictionary, place, scratch, use_.is_version_5), row);
        return map[place];
      };
      for (Index start = 0; start < chunk.length; start += kBatch) {
        const ArrowChunk batch = chunk.slice(start, std::min(kBatch, chunk.length - start));
        if (!places.copy_integers(batch, own.data()))
          throw Error("a place lies outside its dictionary");
        for (Index i = 0, row = first + start; i < batch.length; ++i, ++row)
          codes_[row] = own[i] < 0 || batch.is_null(i) ? -1 : code_at(own[i], row);
      }
    });
  }

  const ArrowColumn& column_;
  const ColumnUse& use_;
  Index rows_;
  TableColumn& out_;
  CellDictionary words_;
  ColumnText text_;
  Buffer<Id> codes_;  // places among the words
};

}  // namespace

Table names_of(const ArrowFrame& frame) {
  Table table{.rows = frame.rows};
  for (const ArrowColumn& column : frame.columns) table.columns.push_back({column.name});
  return table;
}

Table table_of(const ArrowFrame& frame, const TableUse& use, const Team& team) {
  Table table = names_of(frame);
  check_row_count(table);
  std::vector<ArrowImport> imports;
  std::vector<std::size_t> places;
  imports.reserve(frame.columns.size());
  for (std::size_t c = 0; c < frame.columns.size(); ++c) {
    if (use.columns[c].role == Role::unused) continue;
    imports.emplace_back(frame.columns[c], use.columns[c], frame.rows, table.columns[c]);
    places.push_back(c);
  }
  std::vector<MarksSeen> marks(frame.columns.size());
  for_tasks(team, std::ssize(imports), frame.rows, [&](Index k) {
    try {
      imports[k].read();
    } catch (const Error& error) {
      throw Error(concat("column ", quote_text(frame.columns[places[k]].name), ": ", error.what()));
    }
    marks[places[k]] = imports[k].marks(use);
  });
  const char decimal = choose_decimal_mark(table, use, marks, 0, 0);
  for_tasks(team, std::ssize(imports), frame.rows,
            [&](Index k) { imports[k].finish(use, decimal); });
  return table;
}

}  // namespace aarbcd
