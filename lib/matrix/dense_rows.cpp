#include "matrix/dense_rows.hpp"

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "matrix/register_tile.hpp"

namespace aarbcd {
namespace {

// A strip of this depth stays in the first-level cache while every row meets it.
constexpr Index kDepth = 256;
// Smaller numbers are dropped in single precision, where their products would be subnormal and
// slow.
constexpr double kLeastSingle = 1e-30;

}  // namespace

template <class Real>
double PanelStrips<Real>::bytes(Index rows, Index width) {
  return array_bytes(rows * (width + kStripOf<Real>), sizeof(Real));
}

template <class Real>
void PanelStrips<Real>::resize(Index rows, Index width, Vectors vectors) {
  if (rows == rows_ && width == width_) return;
  rows_ = rows;
  width_ = width;
  strip_ = tile_width<Real>(vectors);
  values_.assign((width + strip_ - 1) / strip_ * strip_ * rows, 0);
}

template <class Real>
void PanelStrips<Real>::take(Range rows, const double* values, Vectors vectors) {
  vectorised(vectors, [&] {
    for (Index lane = 0; lane < width_; lane += strip_) {
      const Index lanes = std::min(strip_, width_ - lane);
      Real* out = &values_[place(rows.begin, lane)];
      for (Index row = rows.begin; row < rows.end; ++row, out += strip_) {
        for (Index l = 0; l < lanes; l += Panel::kUnit) {
          Double4 four = four_at(values + row * width_ + lane + l);
          if constexpr (std::is_same_v<Real, float>)
            four = four < kLeastSingle && four > -kLeastSingle ? 0 : four;
          for (Index k = 0; k < Panel::kUnit; ++k) out[l + k] = static_cast<Real>(four[k]);
        }
      }
    }
  });
}

template <class Real>
double DenseRows<Real>::bytes(Index items, Index width) {
  return array_bytes(kMostRows * Strided<Real>::stride_for(items), sizeof(Real)) +
         PanelStrips<Real>::bytes(kMostRows, width);
}

template <class Real>
DenseRows<Real>::DenseRows(Index items, Index width, Vectors vectors)
    : items_(items),
      stride_(Strided<Real>::stride_for(items)),
      vectors_(vectors),
      values_(kMostRows * stride_, Real{0}) {
  factors_.resize(kMostRows, width, vectors);
}

template <class Real>
void DenseRows<Real>::load(const CompressedMatrix& matrix, Range rows) {
  rows_ = rows.size();
  vectorised(vectors_, [&, features = matrix.columns()] {
    (matrix.values() + rows.begin * features).with([&](const auto* from) {
      for (Index i = 0; i < rows_; ++i, from += features) {
        Real* row = &values_[i * stride_];
        for (Index j = 0; j < features; j += kCacheLine / sizeof(*from)) fetch_ahead(from + j);
        AARBCD_INDEPENDENT
        for (Index j = 0; j < features; ++j) row[j] = static_cast<Real>(from[j]);
        if (items_ > features) row[features] = 1;
      }
    });
  });
}

template <class Real>
void DenseRows<Real>::square() {
  vectorised(vectors_, [values = values_.data(), size = rows_ * stride_] {
    for (Index k = 0; k < size; ++k) values[k] *= values[k];
  });
}

template <class Real>
void DenseRows<Real>::multiply(const PanelStrips<Real>& w, double* tile) const {
  std::fill_n(tile, rows_ * w.width(), 0.0);
  const auto slices = static_cast<int>((items_ + kDepth - 1) / kDepth);
  for (int slice = 0; slice < slices; ++slice)
    add_product<Real>({values_.data(), stride_, 1}, rows_, share({0, items_}, slice, slices),
                      w.view(), w.width(), tile, vectors_);
}

template <class Real>
void DenseRows<Real>::add(const double* tile, Panel& out) {
  factors_.take({0, rows_}, tile, vectors_);
  add_product<Real>({values_.data(), 1, stride_}, items_, {0, rows_}, factors_.view(), out.width(),
                    out[0], vectors_);
}

template class PanelStrips<float>;
template class PanelStrips<double>;
template class DenseRows<float>;
template class DenseRows<double>;

}  // namespace aarbcd
