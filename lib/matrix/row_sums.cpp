#include "matrix/row_sums.hpp"

#include <utility>

namespace aarbcd {

CscMatrix RowSums::sparse_columns(const std::vector<CscMatrix>& pieces, Index columns,
                                  std::vector<Index>& pattern) const {
  CscMatrix whole;
  const int parts = team_.size();
  for (Index c = 0; c < columns; ++c) {
    const Index* offsets = &pieces[c % parts].offsets[c / parts];
    whole.offsets.push_back(whole.nonzeros() + offsets[1] - offsets[0]);
  }
  whole.indices.resize(whole.nonzeros());
  whole.values.resize(whole.nonzeros());
  team_.for_shares(whole.nonzeros(), [&](Range entries) {
    const auto starts = whole.offsets.begin();
    Index c = std::lower_bound(starts, starts + columns, entries.begin) - starts;
    for (; c < columns && starts[c] < entries.end; ++c) {
      const CscMatrix& piece = pieces[c % parts];
      const Index from = piece.offsets[c / parts];
      const Index size = starts[c + 1] - starts[c];
      std::copy_n(piece.indices.data() + from, size, whole.indices.data() + starts[c]);
      std::copy_n(piece.values.data() + from, size, whole.values.data() + starts[c]);
    }
  });
  if (ranks_.are_several()) return finish(whole, pattern);
  return whole;
}

// An entry's key is its column in the high half, and its row in the low one.
CscMatrix RowSums::finish(const CscMatrix& local, std::vector<Index>& pattern) const {
  constexpr Index kHalf = Index{1} << 32U;
  if (pattern.empty()) {
    std::vector<Index> keys;
    for (Index c = 0; c < local.columns(); ++c) {
      for (Index k = local.offsets[c]; k < local.offsets[c + 1]; ++k)
        keys.push_back(c * kHalf + local.indices[k]);
      std::sort(keys.begin() + local.offsets[c], keys.end());
    }
    pattern = ranks_.unite(keys);
  }
  CscMatrix all;
  all.indices.reserve(pattern.size());
  all.values.reserve(pattern.size());
  std::vector<double> column(local.indices.empty() ? 0 : std::ranges::max(local.indices) + 1);
  auto key = pattern.begin();
  for (Index c = 0; c < local.columns(); ++c) {
    for (Index k = local.offsets[c]; k < local.offsets[c + 1]; ++k)
      column[local.indices[k]] = local.values[k];
    for (; key != pattern.end() && *key / kHalf == c; ++key) {
      const Index row = *key % kHalf;
      all.add(row, row < std::ssize(column) ? std::exchange(column[row], 0) : 0);
    }
    all.end_column();
  }
  ranks_.sum(Span(all.values));
  return all;
}

void PartialSums::finish(Range range) {
  if (!ranks_.are_several()) return;
  ranks_.sum(Span(total(range) + range.begin, range.size()));
  for (int part = 1; part < team_.size(); ++part) start(part, range);
}

PartialSums::PartialSums(const Team& team, Index size, const MemoryBudget& budget, Ranks ranks)
    : held_(budget, team.size() * array_bytes(size), "the threads' partial sums"),
      team_(team),
      ranks_(std::move(ranks)),
      parts_(team.size()) {
  for (auto& part : parts_) part.resize(size);
}

}  // namespace aarbcd
