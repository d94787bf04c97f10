// A sweep over sparse rows, a row at a time.
//
// Several threads take a block's rows in turn. A column that only one of them meets in the block
// follows each step at once. The others wait for the block's end, so the rows that share them move
// together, and their constants take Gershgorin's bound for that:
//
//   L_i = sum_j inverse_j |x_ij| (|x_ij| + sum over the block's other rows k of |x_kj|, if j
//   waits).
#include <cmath>
#include <cstdint>
#include <memory>
#include <span>
#include <type_traits>
#include <vector>

#include "solvers/dual/proximal_rules.hpp"
#include "solvers/lanes/sweep_products.hpp"

namespace aarbcd {
namespace {

/// Width is an Index, or a constant for the panel of separate outputs, whose rows are short work.
template <class Width>
class SparseSweep final : public SweepProducts {
 public:
  SparseSweep(const PanelProblem& problem, const SweepRows& layout, Width width)
      : layout_(layout),
        team_(layout.team),
        width_(width),
        held_(problem.matrix->budget(),
              array_bytes(layout.size() + (team_.size() > 1 ? std::ssize(layout.columns) : 0)) +
                  array_bytes(SweepRows::kBlock * width, sizeof(float)),
              "a panel of outputs"),
        constants_(layout.size()),
        falls_(SweepRows::kBlock * width) {}

  void set_inverses(const float* inverses) override {
    inverses_ = inverses;
    Buffer<float> totals(team_.size() > 1 ? layout_.columns.size() : 0, 0);
    for (Index block = 0; block < layout_.blocks(); ++block) {
      const Range rows = layout_.rows_of(block);
      const auto for_waiting = [&](const auto& visit) {
        for (Index row = rows.begin; row < rows.end; ++row) {
          for (const auto [position, value] : layout_.waiting_entries_of(row))
            visit(row, position, std::abs(value));
        }
      };
      for (Index row = rows.begin; row < rows.end; ++row) {
        float sum = 0;
        for (const auto [position, value] : layout_.entries_of(row))
          sum += value * value * inverses[position];
        constants_[row] = sum;
      }
      for_waiting([&](Index /*row*/, Id j, float size) { totals[j] += size; });
      for_waiting([&](Index row, Id j, float size) {
        constants_[row] += kCountedShare * inverses[j] * size * (totals[j] - size);
      });
      for_waiting([&](Index /*row*/, Id j, float /*size*/) { totals[j] = 0; });
    }
  }

  void sweep(std::span<const Index> blocks, DualPanel& dual, float* w) override {
    for (const Index block : blocks) {
      const Range rows = layout_.rows_of(block);
      team_.run(
          [&](int part) { vectorised(team_.vectors(), [&] { step_rows(rows, part, dual, w); }); });
      if (team_.size() > 1)
        team_.run(
            [&](int part) { vectorised(team_.vectors(), [&] { follow_rows(rows, part, w); }); });
    }
  }

  void multiply(std::span<const Index> rows, const float* w, float* out) override {
    vectorised(team_.vectors(), [&] {
      for (Index k = 0; k < std::ssize(rows); ++k) gather(rows[k], w, out + k * width_);
    });
  }

 private:
  using Entries = std::span<const SweepRows::Entry>;

  AARBCD_INLINE void gather(Index row, const float* w, float* out) const {
    const Entries entries = layout_.entries_of(row);
    gather_lanes<1>(
        std::ssize(entries), width_, [&](Index /*line*/, Index k) { return entries[k].value; },
        [&, width = width_](Index k) { return w + entries[k].position * width; }, out);
  }

  AARBCD_INLINE void scatter(Entries entries, const float* falls, float* w) const {
    scatter_lanes(
        std::ssize(entries), width_,
        [&, inverses = inverses_](Index k) {
          return entries[k].value * inverses[entries[k].position];
        },
        [&, width = width_](Index k) { return w + entries[k].position * width; }, falls);
  }

  AARBCD_INLINE void step_rows(Range rows, int part, DualPanel& dual, float* w) {
    for (Index row = rows.begin + part; row < rows.end; row += team_.size()) {
      if (team_.size() == 1 && !dual.is_due(row)) continue;
      float* lanes = &falls_[(team_.size() > 1 ? row - rows.begin : 0) * width_];
      for_lanes(width_, [&](Index l) { lanes[l] = 0; });
      if (!dual.is_due(row)) continue;
      gather(row, w, lanes);
      if (dual.step(part, row, constants_[row], lanes))
        scatter(layout_.entries_of(row).first(layout_.rows[row].prompt_entries), lanes, w);
    }
  }

  /// The part's share of the columns that have waited.
  AARBCD_INLINE void follow_rows(Range rows, int part, float* w) const {
    for (Index row = rows.begin; row < rows.end; ++row) {
      for (const SweepRows::Entry& entry : layout_.waiting_entries_of(row)) {
        if (entry.position % team_.size() == part)
          scatter({&entry, 1}, &falls_[(row - rows.begin) * width_], w);
      }
    }
  }

  const SweepRows& layout_;
  const Team& team_;
  Width width_;
  Reservation held_;
  const float* inverses_ = nullptr;
  Buffer<double> constants_;
  Buffer<float> falls_;  // of a block's rows
};

}  // namespace

std::unique_ptr<SweepProducts> make_sparse_sweep(const PanelProblem& problem,
                                                 const SweepRows& layout, Index width) {
  using OneLine = std::integral_constant<Index, kCacheLine / sizeof(float)>;
  if (width == OneLine::value)
    return std::make_unique<SparseSweep<OneLine>>(problem, layout, OneLine{});
  return std::make_unique<SparseSweep<Index>>(problem, layout, width);
}

}  // namespace aarbcd
