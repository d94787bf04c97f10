#include "io/csv_column.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "io/csv_records.hpp"
#include "support/text.hpp"
#include "table/columns.hpp"

namespace aarbcd {
namespace {

// A piece is kept as codes once it has this many words for each number. Either way it holds the
// same.
constexpr Index kWordsPerNumber = 16;

}  // namespace

ColumnPiece::ColumnPiece(const std::string_view* cells, Index rows, Index stride, Role role,
                         int part, CellDictionary& dictionary)
    : thread(part) {
  if (role != Role::text && take_numbers(cells, rows, stride, role, dictionary)) return;
  numbers = std::vector<double>();
  spellings = std::vector<Spelling>();
  words = std::vector<std::pair<Id, Id>>();
  number_count = 0;
  marks = {};
  codes.resize(rows);
  dictionary.encode([&](Index k) { return cells[k * stride]; }, codes);
}

// Levels need their spelling, so only a whole number's value can stand for one.
bool ColumnPiece::take_numbers(const std::string_view* cells, Index rows, Index stride, Role role,
                               CellDictionary& dictionary) {
  numbers.resize(rows);
  for (Index k = 0; k < rows; ++k) {
    const std::string_view cell = cells[k * stride];
    const CellNumber number = read_short_number(unquoted(cell));
    const bool is_whole = number.spelling.flags == 0;
    if (!number.is_number || !number.is_plain || (role == Role::level && !is_whole)) {
      numbers[k] = std::nan("");
      if (!cell.empty()) words.emplace_back(static_cast<Id>(k), dictionary.code_of(cell));
      if (std::ssize(words) > kWordsPerNumber * (number_count + 1)) return false;
      continue;
    }
    numbers[k] = number.value;
    ++number_count;
    if (is_whole) continue;
    if (spellings.empty()) spellings.resize(rows);
    spellings[k] = number.spelling;
    marks.note(number, k);
  }
  return true;
}

void ColumnPiece::spell_out(CellDictionary& dictionary) {
  if (numbers.empty()) return;
  codes.reserve(numbers.size());
  for (std::size_t k = 0; k < numbers.size(); ++k) {
    const Spelling spelling = spellings.empty() ? Spelling() : spellings[k];
    codes.push_back(std::isnan(numbers[k]) ? -1
                                           : dictionary.code_of(spelled(numbers[k], spelling)));
  }
  for (const auto& [row, code] : std::exchange(words, {})) codes[row] = code;
  numbers = std::vector<double>();
  spellings = std::vector<Spelling>();
}

double ColumnPiece::bytes() const {
  return static_cast<double>(sizeof *this + std::span(numbers).size_bytes() +
                             std::span(spellings).size_bytes() + std::span(words).size_bytes() +
                             std::span(codes).size_bytes());
}

void CsvColumn::add(ColumnPiece piece) {
  text_.marks.add(piece.marks, rows_);
  text_.numbers += piece.number_count;
  rows_ += piece.rows();
  cell_bytes_ += piece.bytes();
  pieces_.push_back(std::move(piece));
}

double CsvColumn::bytes() const {
  double bytes = cell_bytes_;
  for (const CellDictionary& each : dictionaries_) bytes += each.bytes();
  return bytes;
}

Index CsvColumn::levels() const {
  return std::ranges::max_element(dictionaries_, {}, &CellDictionary::size)->size();
}

// A piece that was read from the wrong place may have left words in a dictionary that no row has.
const ColumnText& CsvColumn::gather(bool quotes_text) {
  text_.quotes_text = quotes_text;
  text_.words.clear();
  words_ = {};
  words_.reserve(levels());
  places_.clear();
  for (const CellDictionary& each : dictionaries_) places_.emplace_back(each.size(), -1);
  Index first = 0;
  for (const ColumnPiece& piece : pieces_) {
    Id* places = places_[piece.thread].data();
    const auto meet = [&](Index row, Id code) {
      if (code < 0 || places[code] >= 0) return;
      const std::string_view cell = dictionaries_[piece.thread][code];
      places[code] = is_utf8(cell) ? words_.code_of(cell) : words_.code_of(as_utf8(cell));
      if (places[code] == std::ssize(text_.words))
        text_.words.push_back({{}, static_cast<Id>(first + row), cell.front() == '"'});
    };
    for (const auto& [row, code] : piece.words) meet(row, code);
    for (Index k = 0; k < std::ssize(piece.codes); ++k) meet(k, piece.codes[k]);
    first += piece.rows();
  }
  for (Id code = 0; code < words_.size(); ++code) text_.words[code].text = unquoted(words_[code]);
  return text_;
}

void CsvColumn::spell_out() {
  for (ColumnPiece& piece : pieces_) piece.spell_out(dictionaries_[piece.thread]);
  text_.marks = {};
  if (std::exchange(text_.numbers, 0) > 0) gather(text_.quotes_text);
}

void CsvColumn::join_numbers(const TypedWords& typed, TableColumn& column) {
  Buffer<double> numbers(rows_);
  double* next = numbers.data();
  for (ColumnPiece& each : pieces_) {
    const ColumnPiece piece = std::move(each);
    const auto value_of = [&](Id code) {
      return code < 0 ? std::nan("") : typed.values[places_[piece.thread][code]];
    };
    std::ranges::copy(piece.numbers, next);
    for (const auto& [row, code] : piece.words) next[row] = value_of(code);
    std::ranges::transform(piece.codes, next, value_of);
    next += piece.rows();
  }
  column.type = typed.type;
  column.numbers = adopt(std::move(numbers), column);
}

Buffer<Id> CsvColumn::join_codes() {
  dictionaries_.clear();
  Buffer<Id> codes(rows_);
  Id* next = codes.data();
  for (ColumnPiece& each : pieces_) {
    const ColumnPiece piece = std::move(each);
    for (const Id code : piece.codes) *next++ = code < 0 ? -1 : places_[piece.thread][code];
  }
  return codes;
}

void CsvColumn::finish(const ColumnUse& use, const TableUse& table, char decimal,
                       const Ranks& ranks, TableColumn& column) {
  // Numbers with the other mark were misread.
  const char other = decimal == '.' ? ',' : '.';
  if (text_.marks.certain.of(other) >= 0 || text_.marks.doubtful.of(other) >= 0) spell_out();
  TypedWords typed = type_words(text_, use, table, decimal, ranks);
  if (!typed.are_numbers) {
    spell_out();
    if (typed.has_plain_numbers) typed = type_words(text_, use, table, decimal, ranks);
  }
  typed.are_numbers ? join_numbers(typed, column)
                    : fill_column(text_, typed, decimal, join_codes(), column);
  apply_numeric_marks(table.marks, column);
  *this = CsvColumn(role_, 0);
}

void CsvColumn::finish_as_text(TableColumn& column) {
  fill_column(text_, {.values = std::vector<double>(text_.words.size())}, '.', join_codes(),
              column);
}

}  // namespace aarbcd
