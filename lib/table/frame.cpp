#include "table/frame.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <string>
#include <utility>
#include <vector>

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
      for (Index i = 0; i < table.rows; ++i) {
        both[i] = product.view[i] * own.view[i];
        if (std::isinf(both[i]))
          fail_at(table, i, {name}, concat("the product ", quote_text(term.name), " overflows"));
      }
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
  for (Index i = 0; i < table.rows; ++i) {
    if (exposures.view[i] <= 0)
      fail_at(table, i, column,
              concat("the exposure is ", exposures.view[i], "; it must be above 0"));
    sums[i] = std::log(exposures.view[i]) + (given.view.empty() ? 0 : given.view[i]);
  }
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
      team_(team),
      budget_(budget),
      held_(
          budget,
          sizeof(double) * static_cast<double>(table.rows) * static_cast<double>(terms.size() + 3),
          "encoding the table") {
  used_rows = table.rows;
  const ColumnIndex index(table);
  // Factors take longest, so they are shared out first.
  std::vector<Index> order(terms.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(),
                           [&](Index k) { return encoding.terms[k].factors.size(); });
  std::vector<std::vector<std::string>> notes(terms.size());
  for_tasks(team, std::ssize(terms), table.rows, [&](Index place) {
    Term& term = encoding.terms[order[place]];
    terms[order[place]] = {
        cross_factors(table, index, encoding.missing_is_level, term, notes[order[place]]),
        multiply_numbers(table, index, encoding, term, notes[order[place]])};
  });
  for (std::vector<std::string>& own : notes) {
    for (std::string& note : own) warn_once(std::move(note));
  }
  offsets = offsets_of(table, index, encoding);
}

std::vector<Numbers*> Frame::numbers(bool with_labels) {
  std::vector<Numbers*> all{&weights, &offsets};
  for (TermCells& each : terms) all.push_back(&each.values);
  for (std::size_t k = 0; k < labels.size() && with_labels; ++k) all.push_back(&labels[k]);
  return all;
}

void Frame::drop_incomplete(bool needs_labels) {
  const std::vector<Numbers*> columns = numbers(needs_labels);
  Buffer<char> lacks(used_rows);
  const double count = team_.sum_shares(used_rows, [&](Range own) {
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
  if (count > 0) dropped_rows += keep([&](Index i) { return lacks[i] == 0; });
}

void Frame::keep_rows(const std::vector<Id>& kept) {
  const std::vector<Numbers*> columns = numbers(true);
  for_tasks(team_, std::ssize(columns), used_rows,
            [&](Index k) { *columns[k] = Numbers(selected(columns[k]->view, kept)); });
  for_tasks(team_, std::ssize(terms), used_rows,
            [&](Index k) { terms[k].codes = selected<Id>(terms[k].codes, kept); });
  places_ = places_.empty() ? Buffer<Id>(kept.begin(), kept.end()) : selected<Id>(places_, kept);
  used_rows = std::ssize(kept);
}

void Frame::warn_once(std::string message) {
  add_once(warnings, std::move(message));
}

void Frame::drop_empty_levels() {
  if (places_.empty()) return;
  for_tasks(team_, std::ssize(terms), used_rows, [&](Index k) {
    Term& term = encoding.terms[k];
    const Index width = std::ssize(term.factors);
    if (width == 0) return;
    std::vector<Id> map(term.columns());
    for (const Id code : terms[k].codes) map[code] = 1;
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
}

Index Frame::count_nonzeros() const {
  auto count = static_cast<double>(used_rows * std::ssize(terms));
  for (const TermCells& each : terms) {
    const ConstSpan values = each.values.view;
    count -= team_.sum_shares(std::ssize(values), [&](Range own) {
      return Sums<1>{static_cast<double>(
          std::count(values.begin() + own.begin, values.begin() + own.end, 0.0))};
    })[0];
  }
  return static_cast<Index>(count);
}

void Frame::add_term(std::size_t term, const double* coefficients, Span margins) const {
  const std::span<const Id> codes = terms[term].codes;
  const ConstSpan values = terms[term].values.view;
  team_.for_shares(used_rows, [&](Range own) {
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
      chosen.emplace_back(k, std::exchange(columns, columns + encoding.terms[k].columns()));
  }
  if (columns > kMaxDimension)
    throw Error(concat("the terms have more columns than the limit of ", kMaxDimension));
  Dataset data{.rows = used_rows,
               .features = std::vector<Index>(columns),
               .offsets = std::vector<Index>(columns + 1)};
  std::iota(data.features.begin(), data.features.end(), 0);
  // Each term counts in a copy of its columns' offsets, since its neighbours share their cache
  // lines.
  const auto for_entries = [&](const auto& visit) {
    for_tasks(team_, std::ssize(chosen), used_rows, [&](Index k) {
      const auto [term, first] = chosen[k];
      const auto places =
          std::span(data.offsets).subspan(first + 1, encoding.terms[term].columns());
      Buffer<Index> own(places.begin(), places.end());
      for_nonzeros(terms[term], used_rows,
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
  return data;
}

}  // namespace aarbcd
