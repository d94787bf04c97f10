#include "table/share_rows.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/shared_order.hpp"
#include "support/text.hpp"
#include "table/cell_dictionary.hpp"
#include "table/cells.hpp"
#include "table/frame.hpp"
#include "table/table_share.hpp"

namespace aarbcd {
namespace {

enum class Storage { none, numbers, integers, codes };

/// What must be alike in every rank's column.
struct ColumnForm {
  Storage storage;
  ColumnType type;
  bool categorical;

  bool operator==(const ColumnForm&) const = default;
};

ColumnForm form_of(const TableColumn& column) {
  Storage storage = is_coded(column) ? Storage::codes : Storage::none;
  if (!column.numbers.empty()) storage = Storage::numbers;
  if (!column.integers.empty()) storage = Storage::integers;
  return {storage, type_of(column), column.categorical};
}

/// Those of the ranks that have rows.
std::vector<ColumnForm> agreed_forms(const Ranks& ranks, const Table& table) {
  std::vector<std::pair<std::string, ColumnForm>> own;
  own.reserve(table.columns.size());
  for (const TableColumn& column : table.columns) own.emplace_back(column.name, form_of(column));
  const auto all = ranks.concatenate(std::vector{std::pair(table.rows, own)});
  const auto first = std::ranges::find_if(all, [](const auto& each) { return each.first > 0; });
  if (first == all.end()) throw Error("no rank has any rows");
  for (const auto& [rows, columns] : all) {
    if (columns.size() != own.size() || first->second.size() != own.size())
      throw Error("the ranks' tables differ in their number of columns");
    for (std::size_t c = 0; c < own.size(); ++c) {
      const auto& [name, form] = first->second[c];
      if (columns[c].first != name || (rows > 0 && columns[c].second != form))
        throw Error(concat("the ranks' tables differ in the name or the type of column ",
                           quote_text(name)));
    }
  }
  std::vector<ColumnForm> forms;
  for (const auto& [name, form] : first->second) forms.push_back(form);
  return forms;
}

/// An absorbed term on this rank's rows, with only their levels.
struct OwnTerm {
  /// It orders the levels as a Term does, and is the same for each spelling of one.
  using Key = std::vector<std::pair<double, std::string>>;

  OwnTerm(const Table& table, const std::vector<std::string>& columns, bool missing_is_level) {
    const ColumnIndex index(table);
    for (const std::string& name : columns)
      term.factors.push_back({.column = index[name].name, .type = type_of(index[name])});
    std::vector<std::string> unused;
    if (table.rows > 0) codes = cross_factors(table, index, missing_is_level, term, unused);
  }

  [[nodiscard]] Key key(Index column) const {
    const Index width = std::ssize(term.factors);
    Key found;
    for (Index f = 0; f < width; ++f) {
      const Factor& factor = term.factors[f];
      found.push_back(level_key(
          factor.levels[width == 1 ? column : term.combinations[column * width + f]], factor.type));
    }
    return found;
  }

  Term term;
  Buffer<Id> codes;
};

// The K least hashes of n distinct keys lie under about K / n of their range (Bar-Yossef and others
// 2002). That counts them exactly up to K, and to about one per cent beyond.
double count_levels(const Ranks& ranks, const OwnTerm& own) {
  constexpr std::size_t kKept = 8192;
  std::vector<Index> hashes(own.term.columns());
  for (Index c = 0; c < std::ssize(hashes); ++c) {
    std::uint64_t hash = 0;
    for (const auto& [value, text] : own.key(c))
      hash = scrambled(hash + std::hash<std::string>()(text));
    hashes[c] = static_cast<Index>(hash >> 1U);
  }
  const auto end = hashes.begin() + static_cast<Index>(std::min(kKept, hashes.size()));
  std::nth_element(hashes.begin(), end, hashes.end());
  std::sort(hashes.begin(), end);
  hashes = ranks.unite({hashes.begin(), end});
  return hashes.size() < kKept ? static_cast<double>(hashes.size())
                               : kKept * 0x1p63 / static_cast<double>(hashes[kKept - 1]);
}

std::optional<OwnTerm> largest_absorbed(const Ranks& ranks, const Table& table,
                                        const Formula& formula) {
  std::optional<OwnTerm> largest;
  double most = 0;
  const std::vector<AbsorbedTerm> absorbed = terms_of(table, formula).absorbed;
  for (const AbsorbedTerm& each : absorbed) {
    std::optional<OwnTerm> own;
    ranks.together([&] { own.emplace(table, each.columns, formula.missing_is_level); });
    const double count = absorbed.size() > 1 ? count_levels(ranks, *own) : 1;
    if (count <= most) continue;
    most = count;
    largest = std::move(own);
  }
  return largest;
}

/// The rows that go to each rank. One without a level stays.
using Destinations = std::vector<std::vector<Id>>;

Destinations destinations_of(const Ranks& ranks, const OwnTerm& own) {
  std::vector<Id> counts(own.term.columns());
  Index rows = 0;
  for (const Id code : own.codes) {
    if (code < 0) continue;
    ++counts[code];
    ++rows;
  }
  Index level = -1;
  Index passed = 0;
  const KeyRanges<OwnTerm::Key> ranges(ranks, rows, [&](Index row) {
    while (passed <= row) passed += counts[++level];
    return own.key(level);
  });
  std::vector<int> owners(counts.size());
  for (Index c = 0; c < std::ssize(owners); ++c) owners[c] = ranges.owner(own.key(c));
  Destinations found(ranks.size());
  for (Id i = 0; const Id code : own.codes)
    found[code < 0 ? ranks.rank() : owners[code]].push_back(i++);
  return found;
}

/// Sends value(row) for every row, and returns what has come, by rank and then by row.
template <class At>
auto deliver(const Ranks& ranks, const Destinations& destinations, const At& value) {
  using Value = decltype(value(0));
  std::vector<std::string> parcels;
  for (const std::vector<Id>& rows : destinations) {
    char* next = parcels.emplace_back(rows.size() * sizeof(Value), 0).data();
    for (const Id row : rows) {
      const Value own = value(row);
      std::memcpy(std::exchange(next, next + sizeof own), &own, sizeof own);
    }
  }
  parcels = ranks.exchange(std::move(parcels));
  std::size_t bytes = 0;
  for (const std::string& each : parcels) bytes += each.size();
  Buffer<Value> found(bytes / sizeof(Value));
  auto* next = reinterpret_cast<char*>(found.data());
  for (const std::string& each : parcels) next = std::ranges::copy(each, next).out;
  return found;
}

// Each rank gets the words that its rows have.
Buffer<Id> deliver_words(const Ranks& ranks, const Destinations& destinations,
                         TableColumn& column) {
  std::vector<std::string> parcels;
  std::vector<Id> map;
  for (const std::vector<Id>& rows : destinations) {
    map.assign(column.levels.size(), -1);
    Buffer<Id> codes;
    codes.reserve(rows.size());
    for (const Id row : rows) {
      if (codes.emplace_back(code_at(column, row)) >= 0) map[codes.back()] = 0;
    }
    std::string words;
    for (Id code = 0, count = 0; code < std::ssize(map); ++code) {
      if (map[code] < 0) continue;
      map[code] = count++;
      pack(words, column.levels[code]);
    }
    renumber(codes, map);
    parcels.push_back(packed(codes) + words);
  }
  column.levels = std::vector<std::string>();
  CellDictionary words;
  Buffer<Id> codes;
  for (const std::string& each : ranks.exchange(std::move(parcels))) {
    std::string_view parcel = each;
    const std::size_t first = codes.size();
    unpack(parcel, codes);
    for (map.clear(); !parcel.empty();) {
      std::string word;
      unpack(parcel, word);
      map.push_back(words.code_of(word));
    }
    renumber(std::span(codes).subspan(first), map);
  }
  column.levels.reserve(words.size());
  for (Id code = 0; code < words.size(); ++code) column.levels.emplace_back(words[code]);
  return codes;
}

TableColumn without_cells(TableColumn& column, ColumnForm form) {
  return {.name = column.name,
          .levels = std::move(column.levels),
          .categorical = form.categorical,
          .type = form.type};
}

void deliver_column(const Ranks& ranks, const Destinations& destinations, ColumnForm form,
                    TableColumn& column) {
  if (form.storage == Storage::codes) {
    Buffer<Id> codes = deliver_words(ranks, destinations, column);
    column = without_cells(column, form);
    column.codes = adopt(std::move(codes), column);
    return;
  }
  TableColumn moved = without_cells(column, form);
  const auto lacks = [&](Id row) { return !column.missing.empty() && column.missing[row] != 0; };
  if (form.storage == Storage::numbers) {
    moved.numbers =
        adopt(deliver(ranks, destinations,
                      [&](Id row) { return lacks(row) ? std::nan("") : column.numbers[row]; }),
              moved);
  } else {
    moved.integers =
        adopt(deliver(ranks, destinations, [&](Id row) { return column.integers[row]; }), moved);
    moved.missing = adopt(
        deliver(ranks, destinations, [&](Id row) -> std::uint8_t { return lacks(row) ? 1 : 0; }),
        moved);
  }
  column = std::move(moved);
}

void give_missing_cell(ColumnForm form, TableColumn& column) {
  column = without_cells(column, form);
  if (form.storage == Storage::numbers) column.numbers = adopt(Buffer<double>{0}, column);
  if (form.storage == Storage::integers) column.integers = adopt(Buffer<Index>{0}, column);
  if (form.storage == Storage::codes) column.codes = adopt(Buffer<Id>{-1}, column);
  if (form.storage != Storage::none) column.missing = adopt(Buffer<std::uint8_t>{1}, column);
}

}  // namespace

Ranks::Place join_places(const Ranks& ranks, Table& table) {
  const Ranks::Place place = ranks.place_of(table.rows);
  if (!ranks.are_several()) return place;
  if (table.parts.empty() && !table.lines.empty()) table.parts = {{0, table.file}};
  for (auto& [row, line] : table.lines) row += place.first;
  for (auto& [row, name] : table.parts) row += place.first;
  table.lines = ranks.concatenate(std::move(table.lines));
  table.parts = ranks.concatenate(std::move(table.parts));
  join_warnings(ranks, table.warnings);
  return place;
}

void share_rows(const Ranks& ranks, Index first_row, const Formula& formula, Table& table) {
  if (!ranks.are_several()) return;
  const std::vector<ColumnForm> forms = agreed_forms(ranks, table);
  ranks.together([&] {
    for (std::size_t c = 0; c < forms.size() && table.rows > 0; ++c) {
      if (forms[c].storage != Storage::none) check_column(table, table.columns[c]);
    }
  });
  auto share = std::make_shared<TableShare>(TableShare{.first_row = first_row});
  if (std::optional<OwnTerm> own =
          largest_absorbed(ranks, table, in_table_spelling(table, formula))) {
    for (const Factor& factor : own->term.factors) share->divided.push_back(factor.column);
    const Destinations destinations = destinations_of(ranks, *own);
    own.reset();
    for (std::size_t c = 0; c < forms.size(); ++c) {
      if (forms[c].storage != Storage::none)
        deliver_column(ranks, destinations, forms[c], table.columns[c]);
    }
    share->places = deliver(ranks, destinations, [&](Id row) { return first_row + row; });
    table.rows = std::ssize(share->places);
  }
  table.kept.clear();
  share->ranks = ranks.muting(table.rows == 0);
  for (std::size_t c = 0; c < forms.size() && table.rows == 0; ++c)
    give_missing_cell(forms[c], table.columns[c]);
  table.rows = std::max<Index>(table.rows, 1);
  table.share = std::move(share);
}

}  // namespace aarbcd
