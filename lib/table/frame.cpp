#include "table/frame.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "matrix/stand_in_row.hpp"
#include "support/text.hpp"
#include "table/expression.hpp"
#include "table/level_warnings.hpp"
#include "table/numbering.hpp"

namespace aarbcd {
namespace {

Numbers multiply_numbers(const Table& table, const ColumnIndex& index, const Encoding& encoding,
                         const Term& term, std::vector<std::string>& warnings) {
  Numbers product;
  for (const std::string& name : term.numbers) {
    Numbers own = numbers_named(name, table, index, encoding, warnings);
    if (!product.view.empty()) {
      Buffer<double> both(table.rows);
      ranks_of(table).together([&] {
        for (Index i = 0; i < table.rows; ++i) {
          both[i] = product.view[i] * own.view[i];
          if (std::isinf(both[i]))
            fail_at(table, i, {name}, concat("the product ", quote_text(term.name), " overflows"));
        }
      });
      own = Numbers(std::move(both));
    }
    product = std::move(own);
  }
  return product;
}

Numbers offsets_of(const Table& table, const ColumnIndex& index, const Encoding& encoding) {
  Numbers given = encoding.offset.empty() ? Numbers() : numbers_of(table, index[encoding.offset]);
  if (encoding.exposure.empty()) return given;
  const TableColumn& column = index[encoding.exposure];
  const Numbers exposures = numbers_of(table, column);
  Buffer<double> sums(table.rows);
  ranks_of(table).together([&] {
    for (Index i = 0; i < table.rows; ++i) {
      if (exposures.view[i] <= 0)
        fail_at(table, i, column,
                concat("the exposure is ", exposures.view[i], "; it must be above 0"));
      sums[i] = std::log(exposures.view[i]) + (given.view.empty() ? 0 : given.view[i]);
    }
  });
  return Numbers(std::move(sums));
}

template <class Value>
Buffer<Value> selected(std::span<const Value> values, const std::vector<Id>& rows) {
  Buffer<Value> found(values.empty() ? 0 : rows.size());
  for (std::size_t k = 0; k < found.size(); ++k) found[k] = values[rows[k]];
  return found;
}

}  // namespace

Buffer<Id> cross_factors(const Table& table, const ColumnIndex& index, bool missing_is_level,
                         Term& term, std::vector<std::string>& warnings) {
  Buffer<Id> codes;
  std::vector<Id> combinations;
  for (Index f = 0; f < std::ssize(term.factors); ++f) {
    Factor& factor = term.factors[f];
    const TableColumn& column = index[factor.column];
    Levels own = levels_of(table, column, missing_is_level, factor.type == ColumnType::unspecified);
    warn_of_merged_levels(column, own, warnings);
    factor.type = type_of(column);
    const Index count = std::ssize(own.names);
    factor.levels = std::move(own.names);
    if (f == 0) {
      codes = std::move(own.codes);
      continue;
    }
    Numbering crossed = number_keys(table.rows, [&](Index i) {
      return codes[i] < 0 || own.codes[i] < 0 ? kNoKey : codes[i] * count + own.codes[i];
    });
    unite_keys(ranks_of(table), crossed);
    check_level_count(term.name, std::ssize(crossed.keys));
    std::vector<Id> longer;
    for (const Index key : crossed.keys) {
      const Index earlier = key / count;
      for (Index k = 0; k < f; ++k)
        longer.push_back(f == 1 ? static_cast<Id>(earlier) : combinations[earlier * f + k]);
      longer.push_back(static_cast<Id>(key % count));
    }
    combinations = std::move(longer);
    codes = std::move(crossed.codes);
  }
  term.combinations = std::move(combinations);
  return codes;
}

Frame::Frame(const Table& table, Encoding given, const Team& team, const MemoryBudget& budget)
    : encoding(std::move(given)),
      terms(encoding.terms.size()),
      ranks_(ranks_of(table)),
      divided_(table.share ? table.share->divided : std::vector<std::string>()),
      rows_(table.rows),
      team_(team),
      budget_(budget),
      held_(
          budget,
          sizeof(double) * static_cast<double>(table.rows) * static_cast<double>(terms.size() + 3),
          "encoding the table") {
  used_rows = ranks_.total(rows_);
  const ColumnIndex index(table);
  // Factors take longest, so they are shared out first.
  std::vector<Index> order(terms.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(),
                           [&](Index k) { return encoding.terms[k].factors.size(); });
  std::vector<std::vector<std::string>> notes(terms.size());
  for_tasks(team_for_terms(), std::ssize(terms), table.rows, [&](Index place) {
    const Index k = order[place];
    Term& term = encoding.terms[k];
    // A table without its share has only this rank's levels.
    const Table own{.rows = table.rows};
    dividing(term).together([&] {
      terms[k].codes = cross_factors(division(term) ? own : table, index, encoding.missing_is_level,
                                     term, notes[k]);
    });
    terms[k].values = multiply_numbers(table, index, encoding, term, notes[k]);
  });
  for (std::vector<std::string>& own : notes) {
    for (std::string& note : own) warn_once(std::move(note));
  }
  offsets = offsets_of(table, index, encoding);
}

std::optional<Ranks::Place> Frame::division(const Term& term) const {
  const bool is_divided =
      term.absorbed && std::ranges::equal(term.factors, divided_, {}, &Factor::column);
  return is_divided ? std::optional(division_) : std::nullopt;
}

void Frame::place_division() {
  const auto divided = std::ranges::find_if(
      encoding.terms, [&](const Term& term) { return division(term).has_value(); });
  if (divided != encoding.terms.end()) division_ = ranks_.place_of(divided->columns());
}

std::vector<Numbers*> Frame::numbers(bool with_labels) {
  std::vector<Numbers*> all{&weights, &offsets};
  for (TermCells& each : terms) all.push_back(&each.values);
  for (std::size_t k = 0; k < labels.size() && with_labels; ++k) all.push_back(&labels[k]);
  return all;
}

void Frame::drop_incomplete(bool needs_labels) {
  const std::vector<Numbers*> columns = numbers(needs_labels);
  Buffer<char> lacks(rows_);
  const double count = team_.sum_shares(rows_, [&](Range own) {
    char* marks = lacks.data() + own.begin;
    const Index size = own.size();
    std::fill_n(marks, size, 0);
    for (const Numbers* each : columns) {
      if (each->view.empty()) continue;
      const double* values = each->view.data() + own.begin;
      for (Index i = 0; i < size; ++i) marks[i] = std::isnan(values[i]) ? 1 : marks[i];
    }
    for (const TermCells& each : terms) {
      if (each.codes.empty()) continue;
      const Id* codes = each.codes.data() + own.begin;
      for (Index i = 0; i < size; ++i) marks[i] = codes[i] < 0 ? 1 : marks[i];
    }
    return Sums<1>{static_cast<double>(std::count(marks, marks + size, 1))};
  })[0];
  if (count > 0 || ranks_.are_several())
    dropped_rows += keep([&](Index i) { return lacks[i] == 0; });
}

Index Frame::keep_rows(const std::vector<Id>& kept) {
  const Index dropped = ranks_.total(rows_ - std::ssize(kept));
  used_rows -= dropped;
  has_dropped_rows_ = has_dropped_rows_ || dropped > 0;
  const bool is_left_without = ranks_.are_several() && (ranks_.is_muted() || kept.empty());
  if (std::ssize(kept) < rows_) select_rows(is_left_without ? std::vector<Id>{0} : kept);
  if (!ranks_.are_several()) return dropped;
  ranks_ = ranks_.muting(is_left_without);
  if (ranks_.is_any_muted()) make_stand_in();
  place_division();
  return dropped;
}

// Its labels are those of some other row, so that they suit the loss.
void Frame::make_stand_in() {
  std::vector<double> others;
  others.reserve(labels.size());
  for (const Numbers& each : labels) others.push_back(each.view.front());
  ranks_.maximise(others);
  if (!ranks_.is_muted()) return;
  for (Numbers* each : numbers(false)) *each = Numbers(Buffer<double>(each->view.size(), 1.0));
  for (std::size_t k = 0; k < labels.size(); ++k) labels[k] = Numbers(Buffer<double>{others[k]});
  for (std::size_t k = 0; k < terms.size(); ++k) {
    std::ranges::fill(terms[k].codes, 0);
    Term& term = encoding.terms[k];
    if (!division(term)) continue;
    for (Factor& factor : term.factors) factor.levels = {""};
    term.combinations.assign(term.factors.size() > 1 ? term.factors.size() : 0, 0);
    term.ray.resize(std::min<std::size_t>(term.ray.size(), 1));
  }
}

void Frame::select_rows(const std::vector<Id>& kept) {
  const std::vector<Numbers*> columns = numbers(true);
  for_tasks(team_, std::ssize(columns), rows_,
            [&](Index k) { *columns[k] = Numbers(selected(columns[k]->view, kept)); });
  for_tasks(team_, std::ssize(terms), rows_,
            [&](Index k) { terms[k].codes = selected<Id>(terms[k].codes, kept); });
  places_ = places_.empty() ? Buffer<Id>(kept.begin(), kept.end()) : selected<Id>(places_, kept);
  rows_ = std::ssize(kept);
}

void Frame::warn_once(std::string message) {
  add_once(warnings, std::move(message));
}

void Frame::drop_empty_levels() {
  if (!has_dropped_rows_) return;
  for_tasks(team_for_terms(), std::ssize(terms), rows_, [&](Index k) {
    Term& term = encoding.terms[k];
    const Index width = std::ssize(term.factors);
    if (width == 0) return;
    std::vector<Id> map(term.columns());
    for (const Id code : terms[k].codes) map[code] = 1;
    sharing(term).add_up(std::span(map));
    Id kept = 0;
    for (Index c = 0; c < std::ssize(map); ++c) {
      if (std::exchange(map[c], kept) == 0) continue;
      if (!term.ray.empty()) term.ray[kept] = term.ray[c];
      if (width == 1) std::swap(term.factors[0].levels[kept], term.factors[0].levels[c]);
      for (Index f = 0; f < width && width > 1; ++f)
        term.combinations[kept * width + f] = term.combinations[c * width + f];
      ++kept;
    }
    width == 1 ? term.factors[0].levels.resize(kept) : term.combinations.resize(kept * width);
    if (!term.ray.empty()) term.ray.resize(kept);
    renumber(terms[k].codes, map);
  });
  place_division();
}

Index Frame::count_nonzeros() const {
  auto count = static_cast<double>(rows_ * std::ssize(terms));
  for (const TermCells& each : terms) {
    const ConstSpan values = each.values.view;
    count -= team_.sum_shares(std::ssize(values), [&](Range own) {
      return Sums<1>{static_cast<double>(
          std::count(values.begin() + own.begin, values.begin() + own.end, 0.0))};
    })[0];
  }
  return static_cast<Index>(ranks_.sum(count));
}

void Frame::add_term(std::size_t term, const double* coefficients, Span margins) const {
  const std::span<const Id> codes = terms[term].codes;
  const ConstSpan values = terms[term].values.view;
  team_.for_shares(rows_, [&](Range own) {
    if (codes.empty())
      return add_scaled(own.size(), *coefficients, values.data() + own.begin,
                        margins.data() + own.begin);
    for (Index i = own.begin; i < own.end; ++i) {
      if (codes[i] >= 0) margins[i] += coefficients[codes[i]] * (values.empty() ? 1 : values[i]);
    }
  });
}

Dataset Frame::matrix(const TermFilter& holds) const {
  std::vector<std::pair<Index, Index>> chosen;  // a term, and its first column
  Index columns = 0;
  for (Index k = 0; k < std::ssize(terms); ++k) {
    if (holds(encoding.terms[k]))
      chosen.emplace_back(k, std::exchange(columns, columns + all_columns(encoding.terms[k])));
  }
  if (columns > kMaxDimension)
    throw Error(concat("the terms have more columns than the limit of ", kMaxDimension));
  Dataset data{.rows = rows_,
               .features = std::vector<Index>(columns),
               .offsets = std::vector<Index>(columns + 1)};
  std::iota(data.features.begin(), data.features.end(), 0);
  // Each term counts in a copy of its columns' offsets, since its neighbours share their cache
  // lines.
  const auto for_entries = [&](const auto& visit) {
    for_tasks(team_, std::ssize(chosen), rows_, [&](Index k) {
      const auto [term, first] = chosen[k];
      const Term& own_term = encoding.terms[term];
      const auto places =
          std::span(data.offsets)
              .subspan(first + 1 + division(own_term).value_or(Ranks::Place{}).first,
                       own_term.columns());
      Buffer<Index> own(places.begin(), places.end());
      for_nonzeros(terms[term], rows_,
                   [&](Index row, Id code, double value) { visit(own[code]++, row, value); });
      std::ranges::copy(own, places.begin());
    });
  };
  for_entries([](Index /*place*/, Index /*row*/, double /*value*/) {});
  Index entries = 0;
  for (Index& each : data.offsets) entries += std::exchange(each, entries);
  budget_.require((sizeof(double) + sizeof(Id)) * static_cast<double>(entries),
                  "the table's matrix");
  for_tasks(team_, 2, entries, [&](Index k) {
    const auto allocate = [&](auto& array) {
      reserve_large(array, entries);
      array.resize(entries);
    };
    k == 0 ? allocate(data.values) : allocate(data.row_indices);
  });
  for_entries([&](Index place, Index row, double value) {
    data.row_indices[place] = static_cast<Id>(row);
    data.values[place] = value;
  });
  const CscMatrix row = stand_in_row(ranks_, data.view());
  if (!ranks_.is_muted()) return data;
  data.offsets.assign(row.offsets.begin(), row.offsets.end());
  data.row_indices.assign(row.indices.begin(), row.indices.end());
  data.values.assign(row.values.begin(), row.values.end());
  return data;
}

}  // namespace aarbcd
