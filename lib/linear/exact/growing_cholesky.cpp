#include "linear/exact/growing_cholesky.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace aarbcd {
namespace {

// The cost of one column of a strip, in the units by which a Team decides whether threads pay.
constexpr Index kWorkPerColumn = 6;

/// A number for each row of a strip, in registers.
struct Across {
  static constexpr Index kVectors = GrowingCholesky::kStrip / 4;

  AARBCD_INLINE explicit Across(const double* place) {
    for (Index v = 0; v < kVectors; ++v) lanes[v] = four_at(place + 4 * v);
  }
  AARBCD_INLINE void store(double* place) const {
    for (Index v = 0; v < kVectors; ++v) set_four_at(place + 4 * v, lanes[v]);
  }
  AARBCD_INLINE void subtract(double factor, const double* column) {
    for (Index v = 0; v < kVectors; ++v) lanes[v] -= factor * four_at(column + 4 * v);
  }
  [[nodiscard]] AARBCD_INLINE double times(const double* column) const {
    Double4 sum{};
    for (Index v = 0; v < kVectors; ++v) sum += lanes[v] * four_at(column + 4 * v);
    return sum_lanes(sum);
  }
  /// (column, this) = (c column + s this, c this - s column)
  AARBCD_INLINE void rotate(Double2 cosine_and_sine, double* column) {
    const double c = cosine_and_sine[0];
    const double s = cosine_and_sine[1];
    for (Index v = 0; v < kVectors; ++v) {
      const Double4 old = four_at(column + 4 * v);
      set_four_at(column + 4 * v, c * old + s * lanes[v]);
      lanes[v] = c * lanes[v] - s * old;
    }
  }

  // NOLINTNEXTLINE(modernize-avoid-c-arrays): a template argument would lose the vector type
  Double4 lanes[kVectors];
};

}  // namespace

void GrowingCholesky::fill(Index strip, Index size, const Rows& rows) {
  std::fill(strips_[strip].values.begin(), strips_[strip].values.end(), 0.0);
  for (Index lane = 0, i = strip * kStrip; lane < kStrip; ++lane, ++i) {
    if (i < size) {
      rows(i, at(strip, 0) + lane);
    } else {
      at(strip, i)[lane] = 1;
    }
  }
}

// L_ij = (A_ij - sum_{k<j} L_ik L_jk) / L_jj,  for the strip's rows i and the rows j of a range of
// strips, which may end with itself.
bool GrowingCholesky::substitute(Index strip, Range earlier) {
  double* local = at(strip, 0);
  bool definite = true;
  with_tile<double>(team_.vectors(), [&]<class Shape>(Shape) {
    for (Index other = earlier.begin; other < earlier.end && definite; ++other) {
      const double* known = at(other, 0);
      const Index first = other * kStrip;
      for (Index j = 0; j < kStrip; j += Shape::kHeight) {
        for (Index lane = 0; lane < kStrip; lane += Shape::kWidth) {
          Shape::add(
              first, [=](Index k, Index i) { return known[k * kStrip + j + i]; },
              [=](Index k) { return local + k * kStrip + lane; }, -1,
              [=](Index i) { return local + (first + j + i) * kStrip + lane; });
        }
      }
      for (Index j = 0; j < kStrip && definite; ++j) {
        double* column = local + (first + j) * kStrip;
        Across sums(column);
        for (Index k = first; k < first + j; ++k)
          sums.subtract(known[k * kStrip + j], local + k * kStrip);
        sums.store(column);
        double diagonal = known[(first + j) * kStrip + j];
        if (other == strip) {
          definite = diagonal > 0;
          diagonal = std::sqrt(diagonal);
          std::fill_n(column, j, 0.0);
        }
        const double inverse = 1 / diagonal;
        for (Index lane = 0; lane < kStrip; ++lane) column[lane] *= inverse;
      }
    }
  });
  return definite;
}

// An up-looking factorisation by strips of rows. Each thread reduces one new strip against the
// finished rows, and one thread then completes those strips in order.
bool GrowingCholesky::factorise(Index kept, Index size, const Rows& rows) {
  const Index count = padded(size) / kStrip;
  size_ = 0;
  if (std::ssize(strips_) > count) strips_.resize(count);
  while (std::ssize(strips_) < count) {
    const Index entries = (std::ssize(strips_) + 1) * kStrip * kStrip;
    Reservation held(budget_, array_bytes(entries), "the exact block's factor");
    strips_.push_back({std::move(held), Buffer<double>(entries)});
  }
  for (Index first = kept / kStrip; first < count; first += team_.size()) {
    team_.heed_alarm();
    const Index end = std::min(first + team_.size(), count);
    team_.run(
        [&](int part) {
          if (first + part >= end) return;
          fill(first + part, size, rows);
          substitute(first + part, {0, first});
        },
        (end - first - 1) * first * first * kStrip * kStrip);
    for (Index strip = first; strip < end; ++strip) {
      if (!substitute(strip, {first, strip + 1})) return false;
    }
  }
  size_ = size;
  return true;
}

// Deleting row r is a rank-one update of the trailing factor, to  L L' + x x',  where x is the
// column below L_rr. Givens rotations apply it (Gill, Golub, Murray and Saunders 1974).
void GrowingCholesky::remove(Index row) {
  rotations_.resize(padded(size_));
  for (Index j = 0; j <= row; ++j) at(row / kStrip, j)[row % kStrip] = 0;
  vectorised(team_.vectors(), [&] {
    for (Index strip = row / kStrip; strip < std::ssize(strips_); ++strip) {
      const Index first = strip * kStrip;
      Across x(at(strip, row));
      std::fill_n(at(strip, row), kStrip, 0.0);
      for (Index j = row + 1; j < first; ++j) x.rotate(rotations_[j], at(strip, j));
      std::array<double, kStrip> rest;
      x.store(rest.data());
      for (Index j = std::max(first, row + 1); j < first + kStrip; ++j) {
        const Double2 pair{at(strip, j)[j - first], rest[j - first]};
        rotations_[j] = pair / std::sqrt(pair[0] * pair[0] + pair[1] * pair[1]);
        Across left(rest.data());
        left.rotate(rotations_[j], at(strip, j));
        left.store(rest.data());
        rest[j - first] = 0;
      }
    }
  });
  at(row / kStrip, row)[row % kStrip] = 1;
}

// A large factor comes from memory, which two threads read faster than one.
void GrowingCholesky::subtract_earlier(Index strip, Span x) {
  const Index first = strip * kStrip;
  partial_sums_.assign(team_.size() * kStrip, 0.0);
  team_.run(
      [&](int part) {
        vectorised(team_.vectors(), [&] {
          const Range local = share({0, first}, part, team_.size());
          Across sums(&partial_sums_[part * kStrip]);
          for (Index k = local.begin; k < local.end; ++k) sums.subtract(x[k], at(strip, k));
          sums.store(&partial_sums_[part * kStrip]);
        });
      },
      kWorkPerColumn * first);
  for (int part = 0; part < team_.size(); ++part)
    add_scaled(kStrip, 1, &partial_sums_[part * kStrip], &x[first]);
}

void GrowingCholesky::subtract_from_earlier(Index strip, Span x) const {
  const Index first = strip * kStrip;
  team_.run(
      [&](int part) {
        vectorised(team_.vectors(), [&] {
          const Range local = share({0, first}, part, team_.size());
          const Across solved(&x[first]);
          for (Index k = local.begin; k < local.end; ++k) x[k] -= solved.times(at(strip, k));
        });
      },
      kWorkPerColumn * first);
}

void GrowingCholesky::solve(Span x) {
  const Index count = padded(size_) / kStrip;
  for (Index strip = 0, first = 0; strip < count; ++strip, first += kStrip) {
    subtract_earlier(strip, x);
    for (Index j = 0; j < kStrip; ++j) {
      const double* column = at(strip, first + j);
      x[first + j] /= column[j];
      add_scaled(kStrip - j - 1, -x[first + j], column + j + 1, x.data() + first + j + 1);
    }
  }
  for (Index strip = count - 1, first = strip * kStrip; strip >= 0; --strip, first -= kStrip) {
    for (Index j = kStrip - 1; j >= 0; --j) {
      const double* column = at(strip, first + j);
      const double later = dot(kStrip - j - 1, column + j + 1, x.data() + first + j + 1);
      x[first + j] = (x[first + j] - later) / column[j];
    }
    subtract_from_earlier(strip, x);
  }
}

}  // namespace aarbcd
