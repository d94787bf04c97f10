#include "solvers/lanes/sweep_rows.hpp"

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "route/thresholds.hpp"
#include "solvers/dual/proximal_rules.hpp"
#include "support/random.hpp"

namespace aarbcd {
namespace {

/// The rows with weight in their order, and a last one that only marks the end.
Buffer<SweepRows::Row> ordered_rows(const PanelProblem& problem, const SweepRows& layout,
                                    std::uint64_t seed) {
  const Design& design = *problem.matrix;
  std::vector<Id> lengths(design.rows());
  design.team().for_each(problem.by_rows->rows().is_dense() ? 0 : design.rows(), [&](Index i) {
    const CompressedVector<Id> line = problem.by_rows->row(i);
    Id length = design.has_intercept() ? 1 : 0;
    for (Index k = 0; k < line.size; ++k)
      length += line.values[k] != 0 && layout.places[line.indices[k]].position >= 0 ? 1 : 0;
    lengths[i] = length;
  });
  std::vector<Id> order =
      design.team().select<Id>(design.rows(), [&](Index i) { return problem.data.weight(i) > 0; });
  Random(seed).shuffle(std::span(order));
  const Index size = std::ssize(order);
  design.team().run([&](int part) {
    for (Index first = part * SweepRows::kBlock; first < size;
         first += design.team().size() * SweepRows::kBlock) {
      std::sort(order.begin() + first, order.begin() + std::min(first + SweepRows::kBlock, size),
                [&](Id a, Id b) { return std::pair(lengths[a], a) < std::pair(lengths[b], b); });
    }
  });
  Buffer<SweepRows::Row> rows;
  rows.reserve(size + 1);
  Index entries = 0;
  for (const Id i : order) {
    rows.push_back({entries, i, lengths[i], problem.data.weight(i), problem.data.offset(i), 0});
    entries += lengths[i];
  }
  rows.push_back({entries, 0, 0, 0, 0, 0});
  return rows;
}

/// The threads that one sweep can keep busy.
Team sweep_team(const PanelProblem& problem, Index width, const Team& offered) {
  // Sparse rows move together, so a block must meet under this share of the columns.
  constexpr double kLargestOverlap = 0.125;
  constexpr double kLeastRowsPerThread = 8;
  const Design& design = *problem.matrix;
  const auto lanes = static_cast<double>(width);
  if (problem.by_rows->rows().is_dense()) {
    const auto items = static_cast<double>(design.variables());
    return offered.sized_for(items * lanes, kDenseProductsPerThread)
        .sized_for(items, kDenseColumnsPerThread);
  }
  const double length =
      static_cast<double>(design.nonzeros()) / static_cast<double>(design.all_rows());
  const double shared = design.team().sum(
      design.features(), [&](Index j) { return design.length(j) > 1 ? 1.0 : 0.0; });
  if (SweepRows::kBlock * length > kLargestOverlap * shared) return offered.sized_for(1, 1);
  return offered.sized_for((length + kEntriesPerStep) * lanes, kSparseProductsPerThread)
      .sized_for(SweepRows::kBlock, kLeastRowsPerThread);
}

/// Moves to the end of each row the entries whose columns several threads meet in its block.
void find_waiting_entries(SweepRows& layout) {
  constexpr int kNobody = -1;
  constexpr int kSeveral = -2;
  std::vector<int> met_by(layout.columns.size(), kNobody);
  for (Index block = 0; block < layout.blocks(); ++block) {
    const Range rows = layout.rows_of(block);
    for (Index row = rows.begin; row < rows.end; ++row) {
      const auto part = static_cast<int>((row - rows.begin) % layout.team.size());
      for (const auto [j, value] : layout.entries_of(row))
        met_by[j] = met_by[j] == kNobody || met_by[j] == part ? part : kSeveral;
    }
    const auto start = [&](Index row) { return layout.entries.begin() + layout.rows[row].first; };
    for (Index row = rows.begin; row < rows.end; ++row) {
      const auto end = std::partition(start(row), start(row + 1), [&](SweepRows::Entry entry) {
        return met_by[entry.position] != kSeveral;
      });
      layout.rows[row].prompt_entries = static_cast<Id>(end - start(row));
    }
    for (auto entry = start(rows.begin); entry != start(rows.end); ++entry)
      met_by[entry->position] = kNobody;
  }
}

}  // namespace

bool SweepRows::is_in_range(const Problem& problem) {
  constexpr double kRange = 1e12;  // three such factors stay within single precision
  const auto suits = [](double size) { return size < kRange && size > 1 / kRange; };
  const ConstSpan weights = problem.data.weights;
  return suits(problem.matrix->largest_squared_norm()) && suits(problem.penalty.l2) &&
         suits(problem.matrix->ranks().maximum(weights.empty() ? 1 : std::ranges::max(weights)));
}

SweepRows::SweepRows(const PanelProblem& problem, std::uint64_t seed, Index width,
                     const Team& offered)
    : team(sweep_team(problem, width, offered)),
      held(problem.matrix->budget(),
           array_bytes(problem.by_rows->rows().is_dense() ? 0 : problem.matrix->local_nonzeros()) +
               problem.matrix->vector_bytes(6, 4),
           "the dual method"),
      places(problem.matrix->variables()) {
  const Design& design = *problem.matrix;
  const bool is_dense = problem.by_rows->rows().is_dense();
  for (Index j = 0; j < design.variables(); ++j) {
    if (!is_dense && design.length(j) < 2 && j < design.features()) continue;
    places[j].position = static_cast<Id>(columns.size());
    columns.push_back(static_cast<Id>(j));
  }
  rows = ordered_rows(problem, *this, seed);
  entries.resize(rows.back().first);
  Sums<3> totals = design.team().sum_shares(size(), [&](Range range) {
    Sums<3> sums{0, 0, static_cast<double>(range.size())};
    for (Row& row : std::span(rows).subspan(range.begin, range.size())) {
      sums[0] += row.weight;
      if (is_dense) continue;
      const CompressedVector<Id> line = problem.by_rows->row(row.id);
      Entry* next = entries.data() + row.first;
      for (Index k = 0; k < line.size; ++k) {
        const double value = line.values[k];
        if (value == 0) continue;
        Place& place = places[line.indices[k]];
        if (place.position >= 0) {
          *next++ = {place.position, static_cast<float>(value)};
        } else {
          place = {.row = row.id, .multiple = -value / problem.penalty.at(line.indices[k])};
          row.singleton_term -= value * place.multiple;
        }
      }
      if (design.has_intercept()) *next = {places.back().position, 1};
      sums[1] += row.singleton_term;
    }
    return sums;
  });

  if (!is_dense && team.size() > 1) find_waiting_entries(*this);
  const auto positions = static_cast<double>(columns.size());
  const double mean_length = static_cast<double>(design.entries_of(columns)) / positions;
  for (const Id j : columns) proximal_weights.push_back(proximal_weight(design, j, mean_length));
  intercept_weight = intercept_gap_weight(design, columns, problem.penalty, design.team());
  design.ranks().sum(Span(totals));
  const auto [weight, singleton_term, count] = totals;
  all_rows = static_cast<Index>(count);
  first_rho =
      aarbcd::first_rho(problem, weight / count, singleton_term / count, (positions + 1) / count);
}

}  // namespace aarbcd
