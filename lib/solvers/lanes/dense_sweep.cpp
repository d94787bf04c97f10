// A sweep over dense rows, as blocked matrix products. For a batch B of rows, with S the inverses,
//
//   T = B w,   G = B S B',   row i steps from  T_i + sum_{k < i} G_ik F_k,   w += S B' F,
//
// where F_k is the fall in row k's alpha. Those are the iterates of a sweep a row at a time. Each
// thread has a share of the columns, so its part of w stays in its own cache.
#include <algorithm>
#include <array>
#include <cstddef>
#include <cstring>
#include <memory>
#include <span>
#include <vector>

#include "matrix/blocked_product.hpp"
#include "matrix/register_tile.hpp"
#include "solvers/lanes/sweep_products.hpp"

namespace aarbcd {
namespace {

constexpr Index kFloatsPerLine = kCacheLine / sizeof(float);

// G costs each row as much as half a batch of further lanes, so a single register of lanes takes
// the shortest batch that fills a tile. Wider panels, and forks, need a longer one.
constexpr Index kLongBatch = 24;

Index batch_for(Index width, const Team& team) {
  if (width > kFloatsPerLine || team.size() > 1) return kLongBatch;
  return team.vectors() == Vectors::widest ? 8 : 12;
}

/// Adds up a register's lanes, by halves.
template <Index Count>
AARBCD_INLINE float sum_floats(const Lanes<float, Count * sizeof(float)>& lanes) {
  if constexpr (Count == 4) {
    return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
  } else {
    Lanes<float, Count / 2 * sizeof(float)> low;
    Lanes<float, Count / 2 * sizeof(float)> high;
    std::memcpy(&low, &lanes, sizeof(low));
    std::memcpy(&high, reinterpret_cast<const std::byte*>(&lanes) + sizeof(low), sizeof(high));
    return sum_floats<Count / 2>(low + high);
  }
}

/// One thread's columns of a batch.
class BatchColumns {
 public:
  BatchColumns(Range items, Index width, Vectors vectors)
      : items_(items),
        width_(width),
        stride_(Strided<float>::stride_for(items.size())),
        vectors_(vectors),
        values_(kLongBatch * stride_, 0),
        scaled_(kLongBatch * stride_, 0),
        margins_(kLongBatch * width),
        gram_(kLongBatch * kLongBatch, 0) {}

  static double bytes(Index items, Index width) {
    return array_bytes(kLongBatch * (2 * Strided<float>::stride_for(items) + width + kLongBatch),
                       sizeof(float));
  }

  /// Copies these rows of the layout, and fetches the `next` ones.
  void load(const CompressedMatrix& matrix, const SweepRows& layout, std::span<const Index> rows,
            std::span<const Index> next, const float* inverses) {
    rows_ = std::ssize(rows);
    const Index features = std::min(items_.end, matrix.columns()) - items_.begin;
    vectorised(vectors_, [&, by = inverses + items_.begin] {
      (matrix.values() + items_.begin).with([&](const auto* all) {
        const auto start = [&](Index row) { return all + layout.rows[row].id * matrix.columns(); };
        for (Index i = 0; i < rows_; ++i) {
          float* row = &values_[i * stride_];
          float* scaled = &scaled_[i * stride_];
          const auto* from = start(rows[i]);
          for (Index j = 0; j < features && i < std::ssize(next); j += kCacheLine / sizeof(*from))
            __builtin_prefetch(start(next[i]) + j, 0, 2);
          for_lanes(features, [&](Index j) {
            row[j] = static_cast<float>(from[j]);
            scaled[j] = row[j] * by[j];
          });
          if (items_.size() == features) continue;
          row[features] = 1;
          scaled[features] = by[features];
        }
      });
    });
  }

  /// out += B w
  void multiply(const float* w, float* out) const {
    add_product<float>({values_.data(), stride_, 1}, rows_, {0, items_.size()},
                       {w + items_.begin * width_, 1, width_}, width_, out, vectors_);
  }

  /// Finds its terms of T, and of G's lower triangle.
  void prepare_steps(const float* w) {
    std::fill_n(margins_.begin(), rows_ * width_, 0);
    multiply(w, margins_.data());
    with_tile<float>(vectors_, [&]<class Shape>(Shape) {
      for (Index i = 0; i < rows_; i += kGramTile) {
        for (Index k = 0; k < i + kGramTile; k += Shape::kHeight / 2)
          find_gram<Shape::kLanes, Shape::kHeight / 2>(i, k);
      }
    });
  }

  /// w += S B' F
  void follow(const float* falls, float* w) const {
    add_product<float>({scaled_.data(), 1, stride_}, items_.size(), {0, rows_}, {falls, 1, width_},
                       width_, w + items_.begin * width_, vectors_);
  }

  [[nodiscard]] const float* margins(Index i) const { return &margins_[i * width_]; }
  [[nodiscard]] const float* gram(Index i) const { return &gram_[i * kLongBatch]; }

 private:
  static constexpr Index kGramTile = 4;

  /// The entries from (i, k) on, as dot products, with `Count` floats in a register.
  template <Index Count, Index Columns>
  AARBCD_INLINE void find_gram(Index i, Index k) {
    using Vector = Lanes<float, Count * sizeof(float)>;
    const auto at = [&](const Buffer<float>& rows, Index row, Index j) -> const Vector& {
      return *reinterpret_cast<const Vector*>(&rows[row * stride_ + j]);
    };
    Vector sums[kGramTile * Columns] = {};  // NOLINT(modernize-avoid-c-arrays): see Tile
    for (Index j = 0; j < items_.size(); j += Count) {
#pragma GCC unroll 16
      for (Index e = 0; e < kGramTile * Columns; ++e)
        sums[e] += at(values_, i + e / Columns, j) * at(scaled_, k + e % Columns, j);
    }
#pragma GCC unroll 16
    for (Index e = 0; e < kGramTile * Columns; ++e)
      gram_[(i + e / Columns) * kLongBatch + k + e % Columns] = sum_floats<Count>(sums[e]);
  }

  Range items_;
  Index width_;
  Index stride_;
  Vectors vectors_;
  Index rows_ = 0;
  Buffer<float> values_;  // B, with any intercept as its last column
  Buffer<float> scaled_;  // B S
  Buffer<float> margins_;
  Buffer<float> gram_;
};

class DenseSweep final : public SweepProducts {
 public:
  DenseSweep(const PanelProblem& problem, const SweepRows& layout, Index width)
      : matrix_(problem.by_rows->rows()),
        layout_(layout),
        team_(layout.team),
        width_(width),
        batch_(batch_for(width, team_)),
        held_(problem.matrix->budget(),
              array_bytes(layout.size() + kLongBatch * width) +
                  team_.size() *
                      BatchColumns::bytes(1 + std::ssize(layout.columns) / team_.size(), width),
              "a panel of outputs"),
        falls_(kLongBatch * width) {
    due_.reserve(layout.size());
    for (int part = 0; part < team_.size(); ++part)
      parts_.emplace_back(share({0, std::ssize(layout.columns)}, part, team_.size()), width,
                          team_.vectors());
  }

  void set_inverses(const float* inverses) override { inverses_ = inverses; }

  // A fork follows one batch's steps and prepares the next one's.
  void sweep(std::span<const Index> blocks, DualPanel& dual, float* w) override {
    due_.clear();
    for (const Index block : blocks) {
      for (Index row = layout_.rows_of(block).begin; row < layout_.rows_of(block).end; ++row) {
        if (dual.is_due(row)) due_.push_back(row);
      }
    }
    bool has_moved = false;
    for (Index first = 0; first < std::ssize(due_) || has_moved; first += batch_) {
      team_.run([&](int part) {
        if (has_moved) parts_[part].follow(falls_.data(), w);
        parts_[part].load(matrix_, layout_, batch(due_, first), batch(due_, first + batch_),
                          inverses_);
        parts_[part].prepare_steps(w);
      });
      has_moved =
          fully_vectorised(team_.vectors(), [&] { return step_rows(batch(due_, first), dual); });
    }
  }

  void multiply(std::span<const Index> rows, const float* w, float* out) override {
    for (Index first = 0; first < std::ssize(rows); first += batch_) {
      for (BatchColumns& part : parts_) {
        part.load(matrix_, layout_, batch(rows, first), batch(rows, first + batch_), inverses_);
        part.multiply(w, out + first * width_);
      }
    }
  }

 private:
  [[nodiscard]] std::span<const Index> batch(std::span<const Index> rows, Index first) const {
    const std::span rest = rows.subspan(std::min(first, std::ssize(rows)));
    return rest.first(std::min(batch_, std::ssize(rest)));
  }

  /// Returns whether any has moved.
  AARBCD_INLINE bool step_rows(std::span<const Index> rows, DualPanel& dual) {
    const Index size = std::ssize(rows);
    std::array<float, kLongBatch * kLongBatch> gram;
    std::copy_n(parts_.front().margins(0), size * width_, falls_.begin());
    std::copy_n(parts_.front().gram(0), size * kLongBatch, gram.begin());
    for (const BatchColumns& part : std::span(parts_).subspan(1)) {
      for_lanes(size * width_,
                [sums = falls_.data(), terms = part.margins(0)](Index l) { sums[l] += terms[l]; });
      for_lanes(size * kLongBatch, [&, terms = part.gram(0)](Index l) { gram[l] += terms[l]; });
    }
    bool has_moved = false;
    for (Index i = 0; i < size; ++i) {
      float* lanes = &falls_[i * width_];
      const float* products = &gram[i * kLongBatch];
      gather_lanes<1>(
          i, width_, [&](Index /*line*/, Index k) { return products[k]; },
          [falls = falls_.data(), width = width_](Index k) { return falls + k * width; }, lanes);
      has_moved = dual.step(0, rows[i], products[i], lanes) || has_moved;
    }
    return has_moved;
  }

  const CompressedMatrix& matrix_;
  const SweepRows& layout_;
  const Team& team_;
  Index width_;
  Index batch_;
  Reservation held_;
  const float* inverses_ = nullptr;
  std::vector<BatchColumns> parts_;
  std::vector<Index> due_;
  Buffer<float> falls_;  // by row of the batch: first the margins
};

}  // namespace

std::unique_ptr<SweepProducts> make_dense_sweep(const PanelProblem& problem,
                                                const SweepRows& layout, Index width) {
  return std::make_unique<DenseSweep>(problem, layout, width);
}

}  // namespace aarbcd
