// The right-looking blocked Cholesky factorisation, a panel of columns at a time:
//
//   L_11 L_11' = A_11,   L_21 = A_21 L_11'^-1,   A_22 -= L_21 L_21'.
//
// The last step is a symmetric rank-k update. It is nearly all of the work, and shares its kernel
// with the dense Gram matrices.
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <memory>
#include <numeric>
#include <vector>

#include "linear/exact/cholesky.hpp"
#include "linear/exact/gram_panel.hpp"
#include "matrix/panel.hpp"
#include "support/numbers.hpp"

namespace aarbcd {
namespace {

using Strips = GramPanel<double>;
// Wider panels speed up the last step, and lengthen the first, which one thread takes.
constexpr Index kPanelWidth = 6 * Strips::kStrip;
static_assert(kPanelWidth <= Strips::kRows);

class DenseCholesky final : public Cholesky {
 public:
  DenseCholesky(Index size, const Team& team) : size_(size), team_(team) {
    for (Index i = 0; i < Strips::strips(size) * Strips::kStrip; ++i)
      starts_.push_back(starts_.back() + Strips::strips(i + 1) * Strips::kStrip);
  }

  [[nodiscard]] double entries() const override { return static_cast<double>(starts_.back()); }
  [[nodiscard]] double flops() const override { return std::pow(size_, 3) / 3; }

  bool factorise(const CscMatrix& upper) override {
    take_negated(upper);
    Strips below(size_);
    for (Index first = 0; first < size_; first += kPanelWidth) {
      team_.heed_alarm();
      const Range panel{first, std::min(first + kPanelWidth, size_)};
      if (!fully_vectorised(team_.vectors(), [&] { return factorise_corner(panel); })) return false;
      const Index rest = size_ - panel.end;
      team_.run([&](int part) {
        for (Index strip = part; strip < Strips::strips(rest); strip += team_.size())
          fully_vectorised(team_.vectors(), [&] { solve_strip(panel, strip, below); });
      });
      team_.run([&](int part) {
        below.add_gram({panel.size(), rest, part, team_.size()}, starts_.data() + panel.end,
                       values_.data() + panel.end, team_.vectors());
      });
    }
    return true;
  }

  void solve(Span x) override {
    vectorised(team_.vectors(), [&] {
      for (Index i = 0; i < size_; ++i) x[i] = (x[i] - dot(i, row(i), x.data())) / row(i)[i];
      for (Index i = size_ - 1; i >= 0; --i) add_scaled(i, -(x[i] /= row(i)[i]), row(i), x.data());
    });
  }

  void solve_lanes(Span x, Index width) const override {
    const auto item = [=](Index i) { return x.data() + i * width; };
    const auto left_of = [&](Index i) {
      return [row = values_.data() + starts_[i]](Index /*line*/, Index k) { return -row[k]; };
    };
    const auto divide = [&](Index i) {
      for_lanes(width,
                [local = item(i), pivot = values_[starts_[i] + i]](Index l) { local[l] /= pivot; });
    };
    vectorised(team_.vectors(), [&] {
      for (Index i = 0; i < size_; ++i) {
        gather_lanes<1>(i, width, left_of(i), item, item(i));
        divide(i);
      }
      for (Index i = size_ - 1; i >= 0; --i) {
        divide(i);
        scatter_lanes(i, width, std::bind_front(left_of(i), 0), item, item(i));
      }
    });
  }

  /// Of L, up to its diagonal.
  double* row(Index i) { return values_.data() + starts_[i]; }

 private:
  /// The trailing matrix is stored negated, because the Gram kernel adds where the update
  /// subtracts.
  void take_negated(const CscMatrix& upper) {
    values_.resize(starts_.back());
    team_.run([&](int part) {
      for (Index i = part; i + 1 < std::ssize(starts_); i += team_.size()) {
        std::fill(row(i), row(i + 1), 0.0);
        if (i >= size_) continue;
        for (Index k = upper.offsets[i]; k < upper.offsets[i + 1]; ++k)
          row(i)[upper.indices[k]] = -upper.values[k];
      }
    });
  }

  bool factorise_corner(Range panel) {
    for (Index i = panel.begin; i < panel.end; ++i) {
      for (Index j = panel.begin; j <= i; ++j) {
        const double left =
            -row(i)[j] - dot(j - panel.begin, row(i) + panel.begin, row(j) + panel.begin);
        if (j == i && !(left > 0)) return false;
        row(i)[j] = j == i ? std::sqrt(left) : left / row(j)[j];
      }
    }
    return true;
  }

  /// Forward substitution on a strip of the rows below the panel, which go into `below` as well.
  void solve_strip(Range panel, Index strip, Strips& below) {
    const Index first = panel.end + strip * Strips::kStrip;
    const Index place = Strips::place(strip * Strips::kStrip);
    for (Index k = 0; k < panel.size(); ++k) {
      const double* factor = row(panel.begin + k) + panel.begin;
      std::array<double, Strips::kStrip> sums;
      for (Index i = 0; i < Strips::kStrip; ++i) sums[i] = row(first + i)[panel.begin + k];
      for (Index j = 0; j < k; ++j)
        add_scaled(Strips::kStrip, factor[j], below.row(j) + place, sums.data());
      for (Index i = 0; i < Strips::kStrip; ++i) below.row(k)[place + i] = -sums[i] / factor[k];
      for (Index i = 0; i < Strips::kStrip; ++i)
        row(first + i)[panel.begin + k] = below.row(k)[place + i];
    }
  }

  Index size_;
  const Team& team_;
  std::vector<Index> starts_ = {0};  // a row of the lower triangle goes to the end of its strip
  Buffer<double> values_;
};

/// The same factor with a copy by columns, which is one supernode in the matrix's own order.
class SingleSupernode final : public SparseFactor {
 public:
  SingleSupernode(Index size, const Team& team)
      : size_(size), team_(team), by_rows_(size, team), order_(size) {
    std::iota(order_.begin(), order_.end(), 0);
  }

  [[nodiscard]] double entries() const override {
    return by_rows_.entries() + square(static_cast<double>(size_));
  }
  [[nodiscard]] double flops() const override { return by_rows_.flops(); }

  bool factorise(const CscMatrix& upper) override {
    if (!by_rows_.factorise(upper)) return false;
    by_columns_.resize(size_ * size_);
    team_.run([&](int part) {
      constexpr Index kStrip = Strips::kStrip;
      for (Index first = part * kStrip; first < size_; first += team_.size() * kStrip) {
        for (Index i = first; i < size_; ++i) {
          for (Index j = first; j < std::min(first + kStrip, i + 1); ++j)
            by_columns_[j * size_ + i] = by_rows_.row(i)[j];
        }
      }
    });
    return true;
  }
  void solve(Span x) override { by_rows_.solve(x); }
  void solve_lanes(Span x, Index width) const override { by_rows_.solve_lanes(x, width); }

  [[nodiscard]] Index nodes() const override { return 1; }
  [[nodiscard]] Index tallest() const override { return size_; }
  [[nodiscard]] Supernode node(Index /*k*/) const override {
    return {0, size_, size_, order_.data(), by_columns_.data()};
  }
  [[nodiscard]] const Index* order() const override { return order_.data(); }

 private:
  Index size_;
  const Team& team_;
  DenseCholesky by_rows_;
  std::vector<Index> order_;
  Buffer<double> by_columns_;
};

}  // namespace

std::unique_ptr<Cholesky> make_dense_cholesky(Index size, const Team& team) {
  return std::make_unique<DenseCholesky>(size, team);
}

std::unique_ptr<SparseFactor> make_single_supernode(Index size, const Team& team) {
  return std::make_unique<SingleSupernode>(size, team);
}

}  // namespace aarbcd
