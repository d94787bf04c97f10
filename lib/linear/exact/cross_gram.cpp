// The products x_i' D x_j of a few new columns i with all old columns j. For a chunk of rows, a
// strip of new columns is scattered into a dense array and scaled by the curvature D. Each nonzero
// of an old column then adds a multiple of one row of that array to sums that stay in registers.
#include "linear/exact/cross_gram.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "matrix/register_tile.hpp"

namespace aarbcd {
namespace {

constexpr Index kNewAtOnce = kStripOf<double>;

/// One thread's work on its own rows.
class StripProducts {
 public:
  StripProducts(std::span<const PlainColumn> columns, ConstSpan curvature, Index chunk_rows)
      : columns_(columns),
        curvature_(curvature),
        chunk_rows_(chunk_rows),
        spread_(chunk_rows * kNewAtOnce, 0.0),
        rest_(columns.size()) {}

  /// sums[j kNewAtOnce + c] += x_j' D x_i  for i = first + c, every j up to `end`, and these rows.
  void add(Range strip, Range rows, Vectors vectors, double* sums) {
    for (Index j = 0; j < strip.end; ++j) rest_[j] = columns_[j].within(rows);
    for (Index first = rows.begin; first < rows.end; first += chunk_rows_) {
      const Range chunk{first, std::min(first + chunk_rows_, rows.end)};
      std::array<PlainColumn, kNewAtOnce> spread;
      for (Index c = 0; c < strip.size(); ++c) spread[c] = head(strip.begin + c, chunk);
      write(spread, chunk, 1);
      with_tile<double>(vectors,
                        [&]<class Shape>(Shape) { add_chunk<Shape>(strip.end, chunk, sums); });
      write(spread, chunk, 0);
    }
  }

 private:
  /// The column's entries in the chunk, which come first among those that are left.
  [[nodiscard]] PlainColumn head(Index j, Range chunk) const {
    const PlainColumn& rest = rest_[j];
    return rest.entries(0,
                        rest.entries(0, std::min<Index>(rest.size, chunk.size())).seek(chunk.end));
  }
  PlainColumn take_head(Index j, Range chunk) {
    const PlainColumn taken = head(j, chunk);
    rest_[j] = rest_[j].entries(taken.size, rest_[j].size);
    return taken;
  }

  void write(const std::array<PlainColumn, kNewAtOnce>& spread, Range chunk, double factor) {
    for (Index c = 0; c < kNewAtOnce; ++c) {
      spread[c].with_entries([&](auto row, auto value) {
        for (Index k = 0; k < spread[c].size; ++k)
          spread_[(row[k] - chunk.begin) * kNewAtOnce + c] = factor * value[k] * curvature_[row[k]];
      });
    }
  }

  template <class Shape>
  void add_chunk(Index end, Range chunk, double* sums) {
    const auto is_array = [](const PlainColumn& each) {
      return each.rows == nullptr && !each.values.is_null();
    };
    for (Index j = 0; j < end;) {
      const auto next = rest_.begin() + j;
      if (j + Shape::kHeight <= end && std::all_of(next, next + Shape::kHeight, is_array)) {
        add_arrays<Shape>(j, chunk, sums);
        j += Shape::kHeight;
      } else {
        add_column<typename Shape::OneRow>(j++, chunk, sums);
      }
    }
  }

  template <class Shape>
  void add_arrays(Index first, Range chunk, double* sums) {
    std::array<ValueArray, Shape::kHeight> given;
    for (Index i = 0; i < Shape::kHeight; ++i) given[i] = take_head(first + i, chunk).values;
    std::array<const double*, Shape::kHeight> values;
    widened_.resize(Shape::kHeight * chunk_rows_);
    for (Index i = 0; i < Shape::kHeight; ++i)
      values[i] = given[i].as_doubles(chunk.size(), &widened_[i * chunk_rows_]);
    for (Index lane = 0; lane < kNewAtOnce; lane += Shape::kWidth) {
      Shape::add(
          chunk.size(), [&](Index k, Index i) { return values[i][k]; },
          [from = spread_.data() + lane](Index k) { return from + k * kNewAtOnce; }, 1,
          [&](Index i) { return sums + (first + i) * kNewAtOnce + lane; });
    }
  }

  template <class Shape>
  void add_column(Index j, Range chunk, double* sums) {
    const PlainColumn column = take_head(j, chunk);
    for (Index lane = 0; lane < kNewAtOnce && column.size > 0; lane += Shape::kWidth) {
      column.with_entries([&](auto row, auto value) {
        Shape::add(
            column.size, [&](Index k, Index /*i*/) { return value[k]; },
            [&](Index k) { return spread_.data() + (row[k] - chunk.begin) * kNewAtOnce + lane; }, 1,
            [&](Index /*i*/) { return sums + j * kNewAtOnce + lane; });
      });
    }
  }

  std::span<const PlainColumn> columns_;
  ConstSpan curvature_;
  Index chunk_rows_;
  Buffer<double> spread_;
  Buffer<double> widened_;         // the single-precision columns of a tile
  std::vector<PlainColumn> rest_;  // what is left of each column
};

}  // namespace

void cross_gram(const Design& design, std::span<const PlainColumn> columns, Index first_new,
                ConstSpan curvature, const std::function<double*(Index)>& out) {
  const Team& team = design.team();
  const Index size = std::ssize(columns);
  const Index chunk_rows = std::min<Index>(cache_bytes() / 2 / (kNewAtOnce * sizeof(double)),
                                           design.rows() / team.size() + 1);
  const Reservation held(
      design.budget(),
      team.size() * (array_bytes(chunk_rows * kNewAtOnce) + array_bytes(size, sizeof(PlainColumn))),
      "the exact block's Gram matrix");
  PartialSums sums(team, size * kNewAtOnce, design.budget(), design.ranks());
  std::vector<StripProducts> parts;
  parts.reserve(team.size());
  for (int part = 0; part < team.size(); ++part) parts.emplace_back(columns, curvature, chunk_rows);

  for (Index first = first_new; first < size; first += kNewAtOnce) {
    team.heed_alarm();
    const Range strip{first, std::min(first + kNewAtOnce, size)};
    const double* total =
        sums.collect({0, strip.end * kNewAtOnce}, Team::kSmallWork, [&](int part, double* local) {
          parts[part].add(strip, share({0, design.rows()}, part, team.size()), team.vectors(),
                          local);
        });
    for (Index i = strip.begin; i < strip.end; ++i) {
      double* row = out(i);
      for (Index j = 0; j <= i; ++j) row[j] = total[j * kNewAtOnce + i - first];
    }
  }
}

}  // namespace aarbcd
