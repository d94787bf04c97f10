#include "inference/clusters.hpp"

#include <algorithm>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "support/text.hpp"
#include "table/numbering.hpp"

namespace aarbcd {
namespace {

Term term_of_cluster(const Table& table, const ColumnIndex& index, const std::string& name) {
  Term term{.name = name};
  for (const std::string& column : cluster_columns(index, name)) {
    check_column(table, index[column]);
    term.factors.push_back({.column = index[column].name, .type = type_of(index[column])});
  }
  return term;
}

Clustering numbered(std::string name, Numbering found) {
  Clustering clusters{std::move(name), std::ssize(found.keys), {}, std::move(found.codes)};
  clusters.codes = clusters.own;
  return clusters;
}

}  // namespace

void drop_rows_without_cluster(const Table& table, const std::vector<std::string>& names,
                               Frame& frame) {
  const ColumnIndex index(table);
  for (const std::string& name : names) {
    for (const Factor& factor : term_of_cluster(table, index, name).factors) {
      const TableColumn& column = index[factor.column];
      const Index missing = count_missing(column);
      if (missing == 0) continue;
      const Levels levels = levels_of(table, column, false);
      frame.dropped_rows +=
          frame.keep([&](Index i) { return levels.codes[frame.row_in_table(i)] >= 0; });
      if (frame.used_rows == 0)
        throw Error(concat("no complete row has a cell in ", quote_text(column.name)));
      frame.drop_empty_levels();
      if (std::ranges::count(frame.missing_cells, std::pair(column.name, missing)) == 0)
        frame.missing_cells.emplace_back(column.name, missing);
    }
  }
}

std::vector<Clustering> clusterings_of(const Table& table, ClusterSource source,
                                       const std::vector<std::string>& names, const Frame& frame) {
  const ColumnIndex index(table);
  std::vector<Clustering> found;
  for (const std::string& name : names) {
    Term term = term_of_cluster(table, index, name);
    const std::vector<Term>& terms = frame.encoding.terms;
    const auto same = std::ranges::find_if(terms, [&](const Term& each) {
      return std::ranges::equal(each.factors, term.factors, {}, &Factor::column, &Factor::column);
    });
    if (same != terms.end() && source == ClusterSource::fitted_table) {
      found.push_back({name, same->columns(), frame.terms[same - terms.begin()].codes});
    } else {
      std::vector<std::string> unused;
      const Buffer<Id> codes = cross_factors(table, index, false, term, unused);
      found.push_back(numbered(
          name, number_keys(frame.used_rows, [&](Index i) -> Index {
            const Index row = frame.row_in_table(i);
            if (codes[row] < 0)
              fail_at(table, row, {name},
                      "the cluster is missing; name it at the fit, which then drops such rows");
            return codes[row];
          })));
    }
    if (found.back().count < 2)
      throw Error(
          concat(quote_text(name), " makes only one cluster; clustered errors need at least 2"));
  }
  return found;
}

Clustering intersection(const Clustering& first, const Clustering& second) {
  return numbered("", number_keys(std::ssize(first.codes), [&](Index i) {
                    return first.codes[i] * second.count + second.codes[i];
                  }));
}

bool is_nested(std::span<const Id> codes, Index levels, const Clustering& clusters) {
  if (codes.data() == clusters.codes.data()) return true;
  std::vector<Id> cluster_of(levels, -1);
  for (std::size_t i = 0; i < codes.size(); ++i) {
    const Id before = std::exchange(cluster_of[codes[i]], clusters.codes[i]);
    if (before >= 0 && before != clusters.codes[i]) return false;
  }
  return true;
}

}  // namespace aarbcd
