// Deterministic reductions. Every sum over the rows of a problem is completed in this file, first
// over the threads and then over the MPI ranks. The order of additions depends only on how many of
// each there are, so results repeat bit for bit. Code elsewhere supplies the terms.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "matrix/csc_matrix.hpp"
#include "support/memory.hpp"
#include "support/ranks.hpp"
#include "support/team.hpp"

namespace aarbcd {

class RowSums {
 public:
  RowSums(const Team& team, const Ranks& ranks, Index rows)
      : team_(team), ranks_(ranks), rows_(rows) {}

  /// Several sums at once: kernel(range) returns the Sums over a range of rows.
  template <class Kernel>
  auto scalars(const Kernel& kernel) const {
    auto sums = team_.sum_shares(rows_, kernel);
    ranks_.sum(Span(sums));
    return sums;
  }

  /// The sum of term(row).
  template <class Term>
  double sum(const Term& term) const {
    return ranks_.sum(team_.sum(rows_, term));
  }

  /// The number of rows where holds(row).
  template <class Test>
  Index count(const Test& holds) const {
    return static_cast<Index>(sum([&](Index row) { return holds(row) ? 1.0 : 0.0; }));
  }

  /// out[j] = total(j), a sum over this rank's rows of column j, for `finish`. Part p takes columns
  /// splits[p] onwards.
  template <class Cell, class Total>
  void per_column(std::span<const Index> splits, std::span<Cell> out, const Total& total) const {
    team_.run([&](int part) {
      vectorised(team_.vectors(), [&] {
        for (Index j = splits[part]; j < splits[part + 1]; ++j) out[j] = total(j);
      });
    });
  }

  /// Adds up the ranks' own sums.
  void finish(Span sums) const { ranks_.sum(sums); }
  template <class Cell>
  void finish(std::span<Cell> sums) const {
    ranks_.merge(sums);
  }

  /// A sparse matrix of sums over rows, whose column c is column c / parts of piece c % parts. The
  /// ranks' common pattern is found if `pattern` is empty, and kept there for the next matrix like
  /// it.
  [[nodiscard]] CscMatrix sparse_columns(const std::vector<CscMatrix>& pieces, Index columns,
                                         std::vector<Index>& pattern) const;

 private:
  [[nodiscard]] CscMatrix finish(const CscMatrix& local, std::vector<Index>& pattern) const;

  const Team& team_;
  const Ranks& ranks_;
  Index rows_;
};

/// One vector for each thread to add its rows' share of a product into.
class PartialSums {
 public:
  PartialSums(const Team& team, Index size, const MemoryBudget& budget, Ranks ranks = {});

  /// Zeroes a range of the part's vector and returns the whole vector.
  double* start(int part, Range range) {
    std::fill_n(parts_[part].data() + range.begin, range.size(), 0.0);
    return parts_[part].data();
  }

  /// Brings in the other ranks' shares of a range, once the threads have added theirs.
  void finish(Range range);

  /// Adds up the parts over a finished range, and returns the vector that holds the totals.
  double* total(Range range) {
    double* first = parts_[0].data();
    for (std::size_t part = 1; part < parts_.size(); ++part) {
      add_scaled(range.size(), 1, parts_[part].data() + range.begin, first + range.begin);
    }
    return first;
  }

  /// Runs add(part, vector) on every thread, and returns the totals over the range.
  template <class Add>
  double* collect(Range range, Index work, const Add& add) {
    team_.run([&](int part) { add(part, start(part, range)); }, work);
    team_.for_shares(range.size(), [&](Range local) {
      total({range.begin + local.begin, range.begin + local.end});
    });
    ranks_.sum(Span(parts_[0]).subspan(range.begin, range.size()));
    return parts_[0].data();
  }

 private:
  Reservation held_;
  Team team_;
  Ranks ranks_;
  std::vector<Buffer<double>> parts_;
};

}  // namespace aarbcd
