// Products of a dense matrix with a panel, as blocked matrix products.
#pragma once

#include "matrix/blocked_product.hpp"
#include "matrix/compressed_matrix.hpp"
#include "matrix/panel.hpp"

namespace aarbcd {

/// Some rows of a panel in the precision of a product, laid out for the register tiles: the lanes
/// form strips, and each strip is stored row by row.
template <class Real>
class PanelStrips {
 public:
  static double bytes(Index rows, Index width);
  void resize(Index rows, Index width, Vectors vectors);
  /// Copies these rows from an array of that width, which starts with row 0.
  void take(Range rows, const double* values, Vectors vectors);

  [[nodiscard]] Index width() const { return width_; }
  [[nodiscard]] Strided<Real> view() const { return {values_.data(), rows_, strip_}; }

 private:
  /// Of a lane that starts a strip.
  [[nodiscard]] Index place(Index row, Index lane) const { return lane * rows_ + row * strip_; }

  Index rows_ = 0;
  Index width_ = 0;
  Index strip_ = 0;
  Buffer<Real> values_;
};

/// One thread's copy of a few rows of a dense matrix, with any intercept as their last entry. It
/// stays in cache for both products.
template <class Real>
class DenseRows {
 public:
  /// A multiple of every tile's height, and deep enough that adding a tile to the sums costs
  /// little.
  static constexpr Index kMostRows = 120;

  DenseRows(Index items, Index width, Vectors vectors);
  static double bytes(Index items, Index width);

  /// Copies these rows of an array by rows.
  void load(const CompressedMatrix& matrix, Range rows);
  void square();

  /// tile = X w
  void multiply(const PanelStrips<Real>& w, double* tile) const;
  /// out += X' tile
  void add(const double* tile, Panel& out);

 private:
  Index items_;
  Index stride_;
  Index rows_ = 0;
  Vectors vectors_;
  Buffer<Real> values_;
  PanelStrips<Real> factors_;
};

}  // namespace aarbcd
