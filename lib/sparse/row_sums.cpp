#include "sparse/row_sums.hpp"

namespace aarbcd {

CscMatrix RowSums::sparse_columns(const std::vector<CscMatrix>& pieces, Index columns) const {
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
  return whole;
}

PartialSums::PartialSums(const Team& team, Index size, const MemoryBudget& budget)
    : held_(budget, team.size() * array_bytes(size), "the threads' partial sums"),
      team_(team),
      parts_(team.size()) {
  for (auto& part : parts_) part.resize(size);
}

}  // namespace aarbcd
