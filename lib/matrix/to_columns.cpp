#include "matrix/to_columns.hpp"

#include <numeric>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

/// Calls visit(row, column, value) for the entries of some lines.
template <class Visit>
void for_entries_of(const CompressedMatrix& lines, Range range, const Visit& visit) {
  lines.with([&](auto line) {
    for (Index i = range.begin; i < range.end; ++i) {
      const auto source = line(i);
      if (!lines.is_dense()) {
        for (Index k = 0; k < source.size; ++k) visit(i, source.indices[k], source.values[k]);
        continue;
      }
      for (Index k = 0; k < source.size; ++k) {
        if (source.values[k] == 0) continue;
        lines.are_rows() ? visit(i, k, source.values[k]) : visit(k, i, source.values[k]);
      }
    }
  });
}

/// Writes each entry at its column's next free place. `values` may be null.
template <class Value>
void deal_entries(const CompressedMatrix& lines, Range range, Index* next, Id* rows,
                  Value* values) {
  for_entries_of(lines, range, [=](Index row, Index column, double value) {
    const Index at = next[column]++;
    rows[at] = static_cast<Id>(row);
    if (values != nullptr) values[at] = static_cast<Value>(value);
  });
}

void count_entries(const CompressedMatrix& lines, Range range, Index* counts) {
  for_entries_of(lines, range,
                 [counts](Index /*row*/, Index column, double /*value*/) { ++counts[column]; });
}

}  // namespace

// Each thread deals out a share of the lines. Where those are rows, its entries in a column follow
// those of the threads before it.
CompressedMatrix to_columns(const CompressedMatrix& lines, std::span<const Index> offsets,
                            ValueKind kind, const Team& team, const MemoryBudget& budget) {
  constexpr Index kStepsBetweenAlarms = 64;
  const Index columns = lines.columns();
  const int parts = team.size();
  const Index entries = offsets.back();
  // Ones are the same in any order, so the caller's serve.
  const Index singles = kind == ValueKind::floats ? entries : 0;
  const Index doubles = kind == ValueKind::doubles ? entries : 0;
  Reservation held(
      budget,
      array_bytes(entries + singles, sizeof(Id)) + array_bytes(doubles) + array_bytes(columns + 1),
      "a copy of the matrix by columns");
  const Reservation cursors(budget, parts * array_bytes(columns),
                            "a copy of the matrix by columns");
  Buffer<float> single_values(singles);
  CscMatrix out;
  out.rows = lines.rows();
  out.offsets.assign(offsets.begin(), offsets.end());
  out.indices.resize(out.nonzeros());
  out.values.resize(doubles);
  const std::vector<Index> splits = lines.splits(parts);
  std::vector<Buffer<Index>> next(parts);
  team.run([&](int part) {
    next[part].assign(columns, 0);
    if (part == 0 || !lines.are_rows()) return;
    count_entries(lines, {splits[part - 1], splits[part]}, next[part].data());
  });
  team.for_shares(columns, [&](Range local) {
    for (Index j = local.begin; j < local.end; ++j) {
      Index at = offsets[j];
      for (Buffer<Index>& each : next) each[j] = at += each[j];
    }
  });
  team.run([&](int part) {
    for (int step = 0; step < kStepsBetweenAlarms; ++step) {
      team.heed_alarm();
      const auto deal = [&](auto* values) {
        deal_entries(lines, share({splits[part], splits[part + 1]}, step, kStepsBetweenAlarms),
                     next[part].data(), out.indices.data(), values);
      };
      singles > 0 ? deal(single_values.data()) : deal(out.values.data());
    }
  });
  if (singles > 0) return {std::move(out), std::move(single_values), std::move(held)};
  return {std::move(out), false, std::move(held), doubles > 0 ? ValueArray() : lines.values()};
}

CscMatrix sample_to_columns(const CompressedMatrix& lines, std::span<const Range> rows) {
  CscMatrix out;
  out.rows = lines.rows();
  out.offsets.assign(lines.columns() + 1, 0);
  for (const Range range : rows) count_entries(lines, range, out.offsets.data() + 1);
  // offsets[j + 1] points to column j's next free entry, and ends as its end.
  Index total = 0;
  for (Index& offset : out.offsets) total += std::exchange(offset, total);
  out.indices.resize(total);
  out.values.resize(total);
  for (const Range range : rows)
    deal_entries(lines, range, out.offsets.data() + 1, out.indices.data(), out.values.data());
  return out;
}

}  // namespace aarbcd
