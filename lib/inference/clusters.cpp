#include "inference/clusters.hpp"

#include <algorithm>
#include <span>
#include <string>
#include <string_view>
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
      const Index missing = count_missing(table, column);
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
    const auto is_same = [&](const Term& each) {
      return std::ranges::equal(each.factors, term.factors, {}, &Factor::column, &Factor::column);
    };
    auto same = std::ranges::find_if(
        terms, [&](const Term& each) { return is_same(each) && frame.division(each); });
    if (same == terms.end()) same = std::ranges::find_if(terms, is_same);
    if (same != terms.end() && source == ClusterSource::fitted_table) {
      found.push_back({name,
                       same->columns(),
                       frame.terms[same - terms.begin()].codes,
                       {},
                       frame.division(*same)});
    } else {
      std::vector<std::string> unused;
      const Buffer<Id> codes = cross_factors(table, index, false, term, unused);
      Numbering used;
      frame.ranks().together([&] {
        used = number_keys(frame.rows(), [&](Index i) -> Index {
          const Index row = frame.row_in_table(i);
          if (codes[row] < 0 && !frame.ranks().is_muted())
            fail_at(table, row, {name},
                    "the cluster is missing; name it at the fit, which then drops such rows");
          return codes[row];
        });
      });
      unite_keys(frame.ranks(), used);
      found.push_back(numbered(name, std::move(used)));
    }
    if (found.back().place().all < 2)
      throw Error(
          concat(quote_text(name), " makes only one cluster; clustered errors need at least 2"));
  }
  return found;
}

Clustering intersection(const Clustering& first, const Clustering& second, const Ranks& ranks) {
  // Codes that go by keys must first become the same on all ranks.
  Numbering left{{}, first.keys};
  if (!left.keys.empty()) {
    left.codes.assign(first.codes.begin(), first.codes.end());
    if (!second.division) unite_keys(ranks, left);
  }
  Numbering found = number_keys(std::ssize(first.codes), [&](Index i) {
    return (left.codes.empty() ? first.codes[i] : left.codes[i]) * second.count + second.codes[i];
  });
  const bool is_divided = first.division || second.division;
  std::vector<Index> keys = ranks.are_several() && !is_divided ? found.keys : std::vector<Index>();
  Clustering common = numbered("", std::move(found));
  common.keys = std::move(keys);
  if (is_divided) common.division = ranks.place_of(common.count);
  return common;
}

bool is_nested(const TermColumns& factor, const Clustering& clusters, const Ranks& ranks) {
  if (factor.codes.data() == clusters.codes.data()) return true;
  std::vector<Id> cluster_of(factor.levels, -1);
  bool differs = false;
  for (std::size_t i = 0; i < factor.codes.size() && !differs; ++i) {
    const Id before = std::exchange(cluster_of[factor.codes[i]], clusters.codes[i]);
    differs = before >= 0 && before != clusters.codes[i];
  }
  if (ranks.any(differs)) return false;
  if (!factor.sharing(ranks).are_several()) return true;
  std::vector<double> ends;  // each level's largest cluster, and minus its least
  for (const Id own : cluster_of) {
    const auto cluster = static_cast<double>(clusters.place().first + own);
    ends.insert(ends.end(), {own < 0 ? -kInfinity : cluster, own < 0 ? -kInfinity : -cluster});
  }
  ranks.maximise(ends);
  for (std::size_t k = 0; k < ends.size() && !differs; k += 2) differs = ends[k] > -ends[k + 1];
  return !differs;
}

// A cluster's sums go to the rank that its key names.
Panel finish_sums(Panel own, const Clustering& clusters, const GroupedRows& rows) {
  const Ranks& ranks = rows.ranks();
  if (ranks.is_muted()) own.fill(rows.team(), 0);
  if (!ranks.are_several() || clusters.division) return own;
  const Index width = own.width();
  std::vector<std::string> parcels(ranks.size());
  for (Index c = 0; c < clusters.count; ++c) {
    const Index key = clusters.keys.empty() ? c : clusters.keys[c];
    const ConstSpan sums(own[c], width);
    if (!is_zero(sums)) pack(parcels[(scrambled(key) >> 32U) % ranks.size()], key, sums);
  }
  own = {};
  std::vector<Index> keys;
  std::vector<double> sums;
  for (const std::string& each : ranks.exchange(std::move(parcels))) {
    for (std::string_view parcel = each; !parcel.empty();)
      unpack(parcel, keys.emplace_back(), sums);
  }
  const Numbering places = number_keys(std::ssize(keys), [&](Index k) { return keys[k]; });
  Panel whole(std::ssize(places.keys), width, rows.budget());
  whole.fill(rows.team(), 0);
  for (Index k = 0; k < std::ssize(keys); ++k)
    add_scaled(width, 1, &sums[k * width], whole[places.codes[k]]);
  return whole;
}

}  // namespace aarbcd
