#pragma once

#include <functional>
#include <optional>
#include <span>
#include <variant>
#include <vector>

#include "matrix/dense_rows.hpp"
#include "matrix/design.hpp"
#include "matrix/panel.hpp"

namespace aarbcd {

/// A design by rows, for products with panels. Its items are its features, and then any intercept.
class PanelMatrix {
 public:
  /// It reads the caller's arrays if they are rows, and otherwise copies them. A matrix with few
  /// zeros is copied into an array.
  explicit PanelMatrix(const Design& design);
  /// A copy of some ascending features of another, and of its intercept.
  PanelMatrix(const PanelMatrix& other, std::span<const Id> features);
  PanelMatrix(const PanelMatrix&) = delete;
  PanelMatrix& operator=(const PanelMatrix&) = delete;
  ~PanelMatrix() = default;

  [[nodiscard]] const Design& design() const { return design_; }
  [[nodiscard]] const CompressedMatrix& rows() const {
    return copy_ ? *copy_ : design_.compressed();
  }
  [[nodiscard]] Index features() const { return rows().columns(); }
  [[nodiscard]] Index items() const { return features() + (design_.has_intercept() ? 1 : 0); }
  [[nodiscard]] CompressedVector<Id> row(Index i) const { return line_(i); }

  // These two are for sparse rows.
  /// tile = X w on these rows, which has the panel's width.
  void multiply(Range rows, const Panel& w, double* tile) const;
  /// out += X' tile on these rows. With `squares`, X's entries are squared.
  void add(Range rows, const double* tile, Panel& out, bool squares) const;

 private:
  template <class ForEntries>
  void copy(Index features, Index entries, const ForEntries& for_entries);
  void take_rows();

  const Design& design_;
  Reservation held_;
  std::variant<Buffer<double>, Buffer<float>> array_;
  std::optional<CompressedMatrix> copy_;
  CompressedMatrix::At<Id> line_{};
};

/// Fuses both products into one pass over the matrix,  out = X' f(X in),  a tile of rows at a time.
/// A gradient or a Hessian product then reads the matrix once.
class PanelPass {
 public:
  /// f(rows, tile, sums) replaces the tile's numbers, and may add to lists of sums by lane.
  using Step = std::function<void(Range, double*, double*)>;
  struct Products {
    const Panel* in = nullptr;  ///< without it the tile starts undefined
    Panel* out = nullptr;
    bool squares = false;    ///< whether X' has its entries squared
    bool may_round = false;  ///< whether a dense matrix may be multiplied in single precision
  };

  /// The matrix must outlive it.
  PanelPass(const PanelMatrix& matrix, Index width, const Team& team);

  /// Returns `count` lists of sums.
  ByLane run(const Products& products, Index count, const Step& step);

 private:
  /// What the products with a dense matrix keep, in one precision.
  template <class Real>
  struct Dense {
    Reservation held;
    PanelStrips<Real> in;
    std::vector<DenseRows<Real>> rows;  // for each thread
  };
  using TileWork =
      std::function<void(int part, Range rows, double* tile, Panel* out, double* sums)>;

  ByLane for_tiles(Index tile_rows, Panel* out, Index count, const TileWork& work);
  template <class Real>
  ByLane run_dense(Dense<Real>& dense, const Products& products, Index count, const Step& step);

  const PanelMatrix& matrix_;
  Index width_;
  Team team_;
  std::vector<Index> splits_;
  std::vector<Panel> partial_;  // for each thread but the first
  Dense<float> in_single_;
  Dense<double> in_double_;
};

}  // namespace aarbcd
