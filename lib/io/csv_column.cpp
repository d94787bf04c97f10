#include "io/csv_column.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "io/csv_records.hpp"
#include "table/cells.hpp"

namespace aarbcd {
namespace {

// This many bytes fit in a key beside their count.
constexpr std::size_t kShortCell = 7;

/// A short cell's size and bytes, which no other cell shares; or a hash with its top bit set. The
/// cell is not empty.
std::uint64_t key_of(std::string_view cell) {
  std::uint64_t key = cell.size();
  if (cell.size() <= kShortCell) {
    for (std::size_t k = 0; k < kShortCell; ++k)  // sizes vary at random, and this does not branch
      key = key << 8U | static_cast<unsigned char>(cell[std::min(k, cell.size() - 1)]);
    return key;
  }
  for (std::size_t k = 0; k < cell.size(); k += sizeof key) {
    std::uint64_t word = 0;
    std::memcpy(&word, &cell[std::min(k, cell.size() - sizeof word)], sizeof word);
    key = std::rotl(scrambled(key ^ word), 32);
  }
  return key | std::uint64_t{1} << 63U;
}

inline bool is_missing(std::string_view cell) {
  if (cell.empty()) return true;
  if (cell.size() > 4 || (cell[0] != 'N' && cell[0] != 'n')) return false;
  return cell == "NA" || cell == "NaN" || cell == "nan" || cell == "NAN" || cell == "null" ||
         cell == "NULL" || cell == "Null";
}

void note_mark(MarksSeen& marks, Index which, MarkSeen seen) {
  MarkSeen& own = marks[which];
  if (seen.row >= 0 && (own.row < 0 || seen.row < own.row)) own.row = seen.row;
  own.is_certain = own.is_certain || seen.is_certain;
}

void note_mark(MarksSeen& marks, const CellNumber& number, Index row) {
  if (number.mark != 0)
    note_mark(marks, number.mark == ',' ? 1 : 0, {row, !number.may_be_thousands});
}

/// Gives the column cells that it keeps alive.
template <class Value>
std::span<const Value> adopt(Buffer<Value> cells, TableColumn& column) {
  const auto owner = std::make_shared<const Buffer<Value>>(std::move(cells));
  column.owner = owner;
  return *owner;
}

}  // namespace

Id CellDictionary::code_of(std::string_view cell) {
  const std::uint64_t key = key_of(cell);
  const auto is_same = [&](Id other) {
    return keys_[other] == key && (cell.size() <= kShortCell || (*this)[other] == cell);
  };
  const Id code =
      table_.find(scrambled(key), is_same, [&](Id other) { return scrambled(keys_[other]); });
  if (code == size()) {
    ends_.push_back(bytes_.append(cell).size());
    keys_.push_back(key);
  }
  return code;
}

// With what its levels will take as strings.
double CellDictionary::bytes() const {
  constexpr double kBytesPerLevel = 72;
  return 2 * static_cast<double>(bytes_.size()) + kBytesPerLevel * static_cast<double>(size());
}

ColumnPiece::ColumnPiece(const std::string_view* cells, Index rows, Index stride, Role role,
                         char decimal, int part, CellDictionary& dictionary)
    : thread(part) {
  bool is_numeric = role != Role::text;
  for (Index k = 0; k < rows && is_numeric; ++k) {
    const std::string_view cell = cells[k * stride];
    const CellNumber number = read_number(cell);
    is_numeric = number.is_number ? number.is_plain &&
                                        (number.mark == 0 || decimal == 0 || number.mark == decimal)
                                  : is_missing(cell);
    if (k == 0 && is_numeric) numbers.resize(rows);
    if (!is_numeric) break;
    numbers[k] = number.is_number ? number.value : std::nan("");
    if (number.is_number) note_mark(marks, number, k);
  }
  if (is_numeric) return;
  numbers = std::vector<double>();
  marks = {};
  codes.resize(rows);
  for (Index k = 0; k < rows; ++k) {
    const std::string_view cell = cells[k * stride];
    codes[k] = is_missing(cell) ? -1 : dictionary.code_of(cell);
  }
}

void CsvColumn::add(ColumnPiece piece) {
  for (MarkSeen& mark : piece.marks) mark.row += mark.row >= 0 ? rows_ : 0;
  rows_ += std::ssize(piece.numbers) + std::ssize(piece.codes);
  cell_bytes_ += static_cast<double>(sizeof piece + std::span(piece.numbers).size_bytes() +
                                     std::span(piece.codes).size_bytes());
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

/// Calls visit(thread, code, row) where each of a thread's codes first occurs. A piece that was
/// read from the wrong place may have left others in the dictionary.
template <class Visit>
void CsvColumn::for_first_uses(const Visit& visit) const {
  std::vector<std::vector<char>> is_seen;
  for (const CellDictionary& each : dictionaries_)
    is_seen.emplace_back(each.size() + 1, 0).front() = 1;
  Index row = 0;
  for (const ColumnPiece& piece : pieces_) {
    char* seen = is_seen[piece.thread].data() + 1;
    for (const Id code : piece.codes) {
      if (seen[code] == 0) {
        seen[code] = 1;
        visit(piece.thread, code, row);
      }
      ++row;
    }
    row += std::ssize(piece.numbers);
  }
}

// A few words do not make it text: they will be an error, which must name them and not a number.
MarksSeen CsvColumn::marks() const {
  MarksSeen marks;
  Index numbers = 0;
  Index words = 0;
  for (const ColumnPiece& piece : pieces_) {
    for (const Index which : {0, 1}) note_mark(marks, which, piece.marks[which]);
    numbers += std::ssize(piece.numbers);
  }
  for_first_uses([&](int thread, Id code, Index row) {
    const CellNumber number = read_number(dictionaries_[thread][code]);
    ++(number.is_number ? numbers : words);
    if (number.is_number) note_mark(marks, number, row);
  });
  return words > numbers ? MarksSeen() : marks;
}

void CsvColumn::finish_numbers(TableColumn& column) {
  Buffer<double> numbers(rows_);
  double* next = numbers.data();
  for (ColumnPiece& each : pieces_) {
    const ColumnPiece piece = std::move(each);
    next = std::copy(piece.numbers.begin(), piece.numbers.end(), next);
    for (const Id code : piece.codes)
      *next++ = code < 0 ? std::nan("") : read_number(dictionaries_[piece.thread][code]).value;
  }
  column.numbers = adopt(std::move(numbers), column);
}

void CsvColumn::finish_text(char decimal, TableColumn& column) {
  for (ColumnPiece& piece : pieces_) {
    for (const double number : std::exchange(piece.numbers, {})) {
      std::string level = std::isnan(number) ? "" : level_of(number);
      std::ranges::replace(level, '.', decimal);
      piece.codes.push_back(level.empty() ? -1 : dictionaries_[piece.thread].code_of(level));
    }
  }
  CellDictionary all;
  std::vector<std::vector<Id>> maps;
  maps.reserve(dictionaries_.size());
  for (const CellDictionary& each : dictionaries_) maps.emplace_back(each.size());
  for_first_uses([&](int thread, Id code, Index /*row*/) {
    maps[thread][code] = all.code_of(dictionaries_[thread][code]);
  });
  dictionaries_.clear();
  column.levels.reserve(all.size());
  for (Id code = 0; code < all.size(); ++code) {
    std::string level = as_utf8(all[code]);
    if (decimal == ',' && read_number(level).is_number) std::ranges::replace(level, ',', '.');
    column.levels.push_back(std::move(level));
  }
  Buffer<Id> codes(rows_);
  Id* next = codes.data();
  for (ColumnPiece& each : pieces_) {
    const ColumnPiece piece = std::move(each);
    for (const Id code : piece.codes) *next++ = code < 0 ? -1 : maps[piece.thread][code];
  }
  column.codes = adopt(std::move(codes), column);
}

void CsvColumn::finish(char decimal, TableColumn& column) {
  bool is_text = role_ == Role::text;
  const auto look_at = [&](int thread, Id code, Index /*row*/) {
    const CellNumber number = is_text ? CellNumber() : read_number(dictionaries_[thread][code]);
    is_text = !number.is_number || (number.mark != 0 && number.mark != decimal) ||
              (role_ == Role::level && !number.is_plain);
  };
  if (!is_text) for_first_uses(look_at);
  is_text ? finish_text(decimal, column) : finish_numbers(column);
  pieces_.clear();
  dictionaries_.clear();
}

}  // namespace aarbcd
