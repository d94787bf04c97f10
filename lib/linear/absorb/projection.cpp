#include "linear/absorb/projection.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <limits>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "support/numbers.hpp"
#include "support/typical_size.hpp"

namespace aarbcd {

namespace {

// Neighbouring rows mostly share their items, so a group's first are fetched this many groups
// early.
constexpr Index kGroupsAhead = 4;
constexpr Index kTileRows = GroupedRows::kTileRows;
// This many entries of a remainder fit in any second-level cache.
constexpr Index kMostKeptEntries = 32'768;
constexpr Index kUnit = Panel::kUnit;

/// With a single factor there are no items, and their panels have no storage.
template <class Value>
Value* lane_of(Value* panel, Index lane) {
  return panel == nullptr ? panel : panel + lane;
}

/// Weights by row, without a branch for where there are none.
class WeightAt {
 public:
  explicit WeightAt(ConstSpan weights)
      : values_(weights.empty() ? &kOne : weights.data()), mask_(weights.empty() ? 0 : -1) {}
  double operator()(Index row) const { return values_[row & mask_]; }

 private:
  static constexpr double kOne = 1;
  const double* values_;
  Index mask_;
};

/// The two halves of  B'D P (Y - B effects)  on the rows of one group, for `Packs` registers of
/// lanes. `Count` is the number of other factors, or 0 for the general kernel, which also serves
/// slopes.
template <Index Count, Index Packs>
struct GroupKernel {
  const GroupedRows& layout;
  WeightAt weight;
  Index width;  ///< of every panel and tile
  const Id* cells = layout.cells(0);

  [[nodiscard]] Index count() const { return Count > 0 ? Count : std::ssize(layout.others()); }
  [[nodiscard]] Index effects() const { return Count > 0 ? 1 : layout.effects_per_group(); }
  [[nodiscard]] double entry(Index row, Index f) const {
    return Count > 0 ? 1 : layout.others()[f].value(row);
  }

  /// Where a row's items begin in a panel. They and the weight are read before the row's first
  /// store, which might change them for all the compiler knows.
  [[nodiscard]] AARBCD_INLINE auto places_of(const Id* cell) const {
    std::array<Index, std::max<Index>(Count, 1)> places{};
    for (Index f = 0; f < Count; ++f) places[f] = cell[f] * width;
    return [places, cell, stride = width](Index f) {
      return Count > 0 ? places[f] : cell[f] * stride;
    };
  }

  AARBCD_INLINE void clear(double* sums) const {
    for (Index k = 0; k < effects() * Packs; ++k)
      set_four_at(sums + k / Packs * width + k % Packs * kUnit, Double4{});
  }

  /// tile = Y - B in,  where Y is the tile or else 0,  and  sums += A'D tile.
  template <bool ReadsTile>
  AARBCD_INLINE void gather(Range rows, const double* in, double* tile, double* sums) const {
    std::array<Loose4, Packs> total{};
    const Id* cell = cells + rows.begin * count();
    for (Index i = rows.begin; i < rows.end; ++i, tile += width, cell += count()) {
      const double w = weight(i);
      const auto place = places_of(cell);
      for (Index p = 0; p < Packs; ++p) {
        Double4 x = ReadsTile ? four_at(tile + p * kUnit) : Double4{};
        for (Index f = 0; f < count(); ++f) x -= entry(i, f) * four_at(in + place(f) + p * kUnit);
        set_four_at(tile + p * kUnit, x);
        total[p].lanes += w * x;
        for (Index e = 1; e < effects(); ++e)
          add_four_at(sums + e * width + p * kUnit, w * layout.group_entry(i, e) * x);
      }
    }
    for (Index p = 0; p < Packs; ++p) add_four_at(sums + p * kUnit, Double4(total[p].lanes));
  }

  /// fitted = (A'D A)^-1 sums
  AARBCD_INLINE void fit(const double* inverse, const double* sums, double* fitted) const {
    for (Index e = 0; e < effects(); ++e) {
      for (Index p = 0; p < Packs; ++p) {
        Double4 sum{};
        for (Index k = 0; k < effects(); ++k)
          sum += inverse[e * effects() + k] * four_at(sums + k * width + p * kUnit);
        set_four_at(fitted + e * width + p * kUnit, sum);
      }
    }
  }

  /// E = tile - A fitted,  which replaces the tile if it is kept,  and  out += B'D E.
  template <bool KeepsTile>
  AARBCD_INLINE void scatter(Range rows, const double* fitted, double* tile, double* out) const {
    std::array<Loose4, Packs> mean;
    for (Index p = 0; p < Packs; ++p) mean[p].lanes = four_at(fitted + p * kUnit);
    const Id* cell = cells + rows.begin * count();
    for (Index i = rows.begin; i < rows.end; ++i, tile += width, cell += count()) {
      const double w = weight(i);
      const auto place = places_of(cell);
      for (Index p = 0; p < Packs; ++p) {
        Double4 left = four_at(tile + p * kUnit) - mean[p].lanes;
        for (Index e = 1; e < effects(); ++e)
          left -= layout.group_entry(i, e) * four_at(fitted + e * width + p * kUnit);
        if (KeepsTile) set_four_at(tile + p * kUnit, left);
        for (Index f = 0; f < count(); ++f)
          add_four_at(out + place(f) + p * kUnit, w * entry(i, f) * left);
      }
    }
  }
};

/// Covers the lanes with calls of visit(kernel, first lane), each compiled for its number of
/// factors.
template <class Visit>
void for_kernels(const GroupedRows& layout, ConstSpan weights, Index width, const Visit& visit) {
  const auto with_count = [&]<Index Count>(std::integral_constant<Index, Count> /*count*/) {
    for_packs<(Count > 0 ? 3 : 1), double>(width, [&]<class Packs>(Packs /*packs*/, Index lane) {
      vectorised(layout.team().vectors(), [&] {
        visit(GroupKernel<Count, Packs::value>{layout, WeightAt(weights), width}, lane);
      });
    });
  };
  const std::size_t count = layout.has_slopes() ? 0 : layout.others().size();
  if (count == 1) return with_count(std::integral_constant<Index, 1>{});
  if (count == 2) return with_count(std::integral_constant<Index, 2>{});
  with_count(std::integral_constant<Index, 0>{});
}

/// gram += tile' diag(weights) tile.  Each four rows of the lower triangle are packed up to the
/// diagonal.
void add_gram(Vectors vectors, Index size, Index width, const double* tile, ConstSpan weights,
              double* gram) {
  vectorised(vectors, [&, weight = WeightAt(weights)] {
    for (Index first = 0; first < width; first += kUnit) {
      std::array<double, kTileRows * kUnit> weighted;
      for (Index i = 0; i < size; ++i)
        set_four_at(&weighted[i * kUnit], weight(i) * four_at(tile + i * width + first));
      gather_lanes<kUnit>(
          size, first + kUnit, [&](Index line, Index i) { return weighted[i * kUnit + line]; },
          [&](Index i) { return tile + i * width; }, gram + first * width);
    }
  });
}

/// The symmetric matrix that such sums stand for.
ByLane unpacked(const std::vector<ByLane>& parts, Index width) {
  ByLane gram(width * width);
  for (Index a = 0; a < width; ++a) {
    const Index first = a - a % kUnit;
    for (Index b = 0; b <= a; ++b) {
      for (const ByLane& part : parts)
        gram[a * width + b] += part[first * width + (a - first) * (first + kUnit) + b];
      gram[b * width + a] = gram[a * width + b];
    }
  }
  return gram;
}

ByLane gram_of(const Team& team, const Panel& panel, ConstSpan weights) {
  std::vector<ByLane> parts(team.size(), ByLane(panel.width() * panel.width()));
  team.run(
      [&](int part) {
        const Range items = share({0, panel.items()}, part, team.size());
        for (Index first = items.begin; first < items.end; first += kTileRows)
          add_gram(team.vectors(), std::min(kTileRows, items.end - first), panel.width(),
                   panel[first], weights.subspan(first), parts[part].data());
      },
      panel.size());
  return unpacked(parts, panel.width());
}

}  // namespace

Projection::Projection(const GroupedRows& rows)
    : rows_(rows), penalties_(rows.items()), inverse_diagonal_(rows.items()) {
  const Index inverses = rows.groups() * rows.effects_per_group() * rows.effects_per_group();
  for (Index g = 0; g < rows.groups(); ++g)
    largest_group_ = std::max(largest_group_, rows.group(g).size());
  const Index tiles =
      rows.items() > 0 ? 3 * kUnit * std::min(rows.rows(), rows.team().size() * largest_group_) : 0;
  held_ = {rows.budget(), array_bytes(inverses + tiles), "the rows by their absorbed levels"};
  group_inverses_.resize(inverses);
}

// Gauss-Jordan elimination, which leaves out an effect that the weights do not identify.
void Projection::invert_group(Index g) {
  const Index size = rows_.effects_per_group();
  const auto at = [size, block = &group_inverses_[g * size * size]](Index a, Index b) -> double& {
    return block[a * size + b];
  };
  const auto product = [&, rows = rows_.group(g), weight = WeightAt(weights_)](Index a, Index b) {
    double sum = 0;
    for (Index i = rows.begin; i < rows.end; ++i)
      sum += weight(i) * rows_.group_entry(i, a) * rows_.group_entry(i, b);
    return sum;
  };
  for (Index k = 0; k < size * size; ++k) at(k / size, k % size) = product(k / size, k % size);
  for (Index k = 0; k < size; ++k) {
    const double least =
        k == 0 ? std::numeric_limits<double>::min() : GroupedRows::kLeastSlopeShare * product(k, k);
    const double inverse = at(k, k) > least && rows_.has_effects() ? 1 / at(k, k) : 0;
    at(k, k) = 1;
    for (Index b = 0; b < size; ++b) at(k, b) *= inverse;
    for (Index a = 0; a < size; ++a) {
      const double multiple = a == k ? 0 : std::exchange(at(a, k), 0);
      for (Index b = 0; b < size && a != k; ++b) at(a, b) -= multiple * at(k, b);
    }
  }
}

void Projection::set_weights(ConstSpan weights, double l2) {
  weights_ = weights;
  const Team& team = rows_.team();
  std::vector<std::vector<double>> diagonals(team.size());
  team.run([&, weight = WeightAt(weights), count = std::ssize(rows_.others())](int part) {
    const Range groups = rows_.groups_of(part);
    for (Index g = groups.begin; g < groups.end; ++g) invert_group(g);
    diagonals[part].resize(rows_.items());
    rows_.for_batches_of(part, [&, sums = diagonals[part].data()](RowBatch batch, Index /*g*/) {
      for (Index i = batch.first; i < batch.first + batch.size; ++i) {
        for (Index f = 0; f < count; ++f)
          sums[rows_.cells(i)[f]] += weight(i) * square(rows_.others()[f].value(i));
      }
    });
  });
  std::vector<double>& diagonal = diagonals.front();
  for (const std::vector<double>& part : std::span(diagonals).subspan(1))
    add_scaled(rows_.items(), 1, part.data(), diagonal.data());
  total_weight_ = weights.empty() ? static_cast<double>(rows_.rows())
                                  : team.sum(rows_.rows(), [&](Index i) { return weights[i]; });
  rows_.ranks().sum({diagonal, Span(&total_weight_, 1)});
  for (const GroupedRows::Factor& factor : rows_.others()) {
    for (Index item = factor.items.begin; item < factor.items.end; ++item) {
      const double sum = (penalties_[item] = l2 * factor.penalty.factor) + diagonal[item];
      inverse_diagonal_[item] = sum > std::numeric_limits<double>::min() ? 1 / sum : 0;
    }
  }
  if (weights.empty()) return;
  TypicalSize typical = sampled_typical_size(weights);
  rows_.ranks().merge(std::span(&typical, 1));
  evenness_ =
      std::fmin(typical.value() * static_cast<double>(rows_.all_rows()) / total_weight_, 1.0);
}

/// Calls kernel(part, a cleared panel) on each thread. The caller adds the partial panels to `out`.
template <class Kernel>
void Projection::for_parts(Panel& out, const Kernel& kernel) {
  const Team& team = rows_.team();
  partial_.resize(team.size() - 1);
  if (!partial_.empty() && std::ssize(partial_.front()) < out.size()) {
    held_by_partial_ = {};
    held_by_partial_ = {rows_.budget(), array_bytes(out.size() * std::ssize(partial_)),
                        "the effects of each thread"};
    for (Buffer<double>& each : partial_) each.resize(out.size());
  }
  team.run([&](int part) {
    double* sums = part == 0 ? out[0] : partial_[part - 1].data();
    std::fill_n(sums, out.size(), 0.0);
    kernel(part, sums);
  });
}

/// Calls visit(item, sums) as sum_items does, once the item has the sum of every thread and rank.
/// The ranks also add up `beside`.
template <class Visit>
ByLane Projection::finish_items(Panel& out, Span beside, const Visit& visit) {
  const auto add_parts = [&, width = out.width()](Index item) {
    for (const Buffer<double>& each : partial_)
      add_scaled(width, 1, &each[item * width], out[item]);
  };
  const bool is_shared = rows_.ranks().are_several();
  if (is_shared && !partial_.empty()) for_items(rows_.team(), out, add_parts);
  rows_.ranks().sum({Span(out[0], out.size()), beside});
  return sum_items(rows_.team(), out, 1, [&](Index item, double* sums) {
    if (!is_shared) add_parts(item);
    visit(item, sums);
  });
}

// The kernels give  B'D P (0 - B in).
ByLane Projection::multiply(const Panel& in, Panel& out) {
  const Index width = in.width();
  const Index block = rows_.effects_per_group();
  for_parts(out, [&](int part, double* sums) {
    Buffer<double> scratch((largest_group_ + 2 * block) * width);
    for_kernels(rows_, weights_, width,
                [&, groups = rows_.groups_of(part)](const auto& kernel, Index lane) {
                  double* products = scratch.data() + lane;
                  double* fitted = products + block * width;
                  double* tile = fitted + block * width;
                  for (Index g = groups.begin; g < groups.end; ++g) {
                    for (Index f = 0; f < kernel.count() && g + kGroupsAhead < groups.end; ++f) {
                      const Index ahead =
                          kernel.cells[rows_.group(g + kGroupsAhead).begin * kernel.count() + f] *
                              width +
                          lane;
                      __builtin_prefetch(in[0] + ahead);
                      __builtin_prefetch(sums + ahead);
                    }
                    kernel.clear(products);
                    kernel.template gather<false>(rows_.group(g), in[0] + lane, tile, products);
                    kernel.fit(&group_inverses_[g * block * block], products, fitted);
                    kernel.template scatter<false>(rows_.group(g), fitted, tile, sums + lane);
                  }
                });
  });
  return finish_items(out, {}, [&](Index item, double* sums) {
    for_lanes(width, [&, p = in[item], q = out[item], l2 = penalties_[item]](Index l) {
      q[l] = l2 * p[l] - q[l];
      sums[l] += p[l] * q[l];
    });
  });
}

// Rows are taken in runs of whole groups that fill a tile. A larger group keeps its tiles until its
// effects are known. One whose tiles would not stay in the cache is read again for its remainder.
void Projection::take_remainder(std::span<const Covariate> columns, const Panel& effects,
                                Remainder& found, bool forms_gram, ConstSpan scored) {
  const Index width = effects.width();
  const Index block = rows_.effects_per_group();
  const Team& team = rows_.team();
  std::vector<ByLane> grams(team.size());
  std::vector<ByLane> squares(team.size());
  const Index kept_rows = std::max(kTileRows, std::min(largest_group_, kMostKeptEntries / width));
  for_parts(found.residual, [&](int part, double* residual) {
    grams[part].resize(forms_gram ? width * width : 0);
    squares[part].resize(2 * width);
    Buffer<double> tiles(kept_rows * width, 0.0);
    double* tile = nullptr;
    Buffer<double> products;
    const auto add_squares = [&](Range rows, double* sums) {
      vectorised(team.vectors(), [&, weight = WeightAt(weights_)] {
        for (Index lane = 0; lane < width; lane += kUnit) {
          // The lambda returns no vector: unless it is inlined, Clang would lose the upper lanes.
          std::array<Loose4, 2> halves{};
          const auto add = [&](Index i, Loose4& sum) {
            const Double4 x = four_at(&tile[(i - rows.begin) * width + lane]);
            sum.lanes += weight(i) * x * x;
          };
          if (rows.size() % 2 != 0) add(rows.end - 1, halves[1]);
          for (Index i = rows.begin; i + 1 < rows.end; i += 2) {
            add(i, halves[0]);
            add(i + 1, halves[1]);
          }
          add_four_at(sums + lane, Double4(halves[0].lanes + halves[1].lanes));
        }
      });
    };
    const auto gather = [&](Range rows, Index g, bool is_first) {
      for (std::size_t c = 0; c < columns.size(); ++c) {
        // A tile's piece of a column is too short for the processor's own prefetcher.
        for (Index i = rows.end;
             columns[c].values != nullptr && i < std::min(rows.end + kTileRows, rows_.rows());
             i += kDoublesPerCacheLine)
          __builtin_prefetch(columns[c].values + i, 0, 2);
        columns[c].with([&, out = tile + c](auto x) {
          for (Index i = rows.begin; i < rows.end; ++i) out[(i - rows.begin) * width] = x(i);
        });
      }
      if (is_first) add_squares(rows, squares[part].data());
      for_kernels(rows_, weights_, width, [&](const auto& kernel, Index lane) {
        rows_.for_groups(rows, g, [&](Index h, Range within) {
          double* sums = &products[(h - g) * block * width + lane];
          kernel.template gather<true>(within, lane_of(effects[0], lane),
                                       &tile[(within.begin - rows.begin) * width + lane], sums);
          if (is_first)
            kernel.fit(&group_inverses_[h * block * block], sums,
                       found.group_effects[h * block] + lane);
        });
      });
    };
    const auto scatter = [&](Range rows, Index g) {
      for_kernels(rows_, weights_, width, [&](const auto& kernel, Index lane) {
        rows_.for_groups(rows, g, [&](Index h, Range within) {
          kernel.template scatter<true>(within, found.group_effects[h * block] + lane,
                                        &tile[(within.begin - rows.begin) * width + lane],
                                        lane_of(residual, lane));
        });
      });
      const ConstSpan weights = scored.empty() ? weights_ : scored;
      if (!forms_gram) return add_squares(rows, squares[part].data() + width);
      add_gram(team.vectors(), rows.size(), width, tile,
               weights.subspan(weights.empty() ? 0 : rows.begin), grams[part].data());
    };

    const Range groups = rows_.groups_of(part);
    for (Index g = groups.begin, next = g + 1; g < groups.end; g = next++) {
      while (next < groups.end && rows_.group(next).end - rows_.group(g).begin <= kTileRows) ++next;
      const Range run{rows_.group(g).begin, rows_.group(next - 1).end};
      const bool is_kept = run.size() <= kept_rows;
      const auto take_tile = [&](Index first) {
        tile = tiles.data() + (is_kept ? (first - run.begin) * width : 0);
        return Range{first, std::min(first + kTileRows, run.end)};
      };
      products.assign((next - g) * block * width, 0.0);
      for (Index first = run.begin; first < run.end; first += kTileRows)
        gather(take_tile(first), g, true);
      for (Index first = run.begin; first < run.end; first += kTileRows) {
        if (!is_kept) gather(take_tile(first), g, false);
        scatter(take_tile(first), g);
      }
    }
  });

  // The norms, what is left of them, and the Gram matrix.
  ByLane sums(2 * width);
  for (const ByLane& each : squares) add_scaled(2 * width, 1, each.data(), sums.data());
  if (forms_gram) std::ranges::copy(unpacked(grams, width), std::back_inserter(sums));
  found.left = finish_items(found.residual, sums, [&](Index item, double* penalties) {
    for_lanes(width,
              [&, x = effects[item], r = found.residual[item], l2 = penalties_[item]](Index l) {
                r[l] -= l2 * x[l];
                penalties[l] += l2 * x[l] * x[l];
              });
  });
  found.norms.assign(sums.begin(), sums.begin() + width);
  add_scaled(width, 1, &sums[width], found.left.data());
  if (!forms_gram) return;
  found.gram.assign(sums.begin() + 2 * width, sums.end());
  if (rows_.has_penalised_items() && scored.empty())
    add_scaled(width * width, 1, gram_of(team, effects, penalties_).data(), found.gram.data());
  for (Index l = 0; l < width; ++l) found.left[l] = found.gram[l * width + l];
}

ByLane Projection::scaled_gram(const Panel& residual) const {
  return gram_of(rows_.team(), residual, inverse_diagonal_);
}

}  // namespace aarbcd
