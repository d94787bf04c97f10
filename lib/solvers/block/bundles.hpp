#pragma once

#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "matrix/design.hpp"
#include "matrix/plain_column.hpp"

namespace aarbcd {

/// Among ranks, each step on a small block would need a round to sum its columns' products with the
/// rows' r_u and r_v. So neighbouring blocks form a bundle, whose products take one round together.
/// A step on column k then changes those of column j by the entry  x_j' D x_k  of the bundle's Gram
/// matrix, which every rank has. The iterates stay those of one process, as in the s-step methods
/// of Devarakonda, Fountoulakis, Demmel and Mahoney (2018).
class Bundles {
 public:
  /// The rows' curvature D.
  struct Curvature {
    Index width;  ///< the lanes of a product
    Index lanes;  ///< 1 if they all have the same curvature, and otherwise the width
    std::function<void(Index row, double* lanes)> read;
  };
  /// Writes this rank's products of some columns with r_u, and then with r_v.
  using Multiplier = std::function<void(Range columns, double* of_u, double* of_v)>;

  /// Block b has the columns from starts[b] to starts[b + 1], which are these of the design's.
  /// Those that are `idle` take no steps, and stay out of the Gram matrices until they are woken.
  Bundles(const Design& design, std::span<const PlainColumn> columns, std::span<const Id> variables,
          std::span<const Index> starts, const Curvature& curvature, std::vector<bool> idle = {});
  /// Wakes the columns that are no longer `idle`, all in one round. There must be a single lane.
  void wake(const std::function<PlainColumn(Index)>& column_at, ConstSpan curvature,
            const std::vector<bool>& idle);
  /// What they add to an epoch on these columns, in the units of linear/plan/cost.hpp.
  static double epoch_cost(const Design& design, std::span<const Id> variables);

  [[nodiscard]] Index bundle_of(Index column) const { return bundle_of_[column]; }

  /// The block's products with r_u and r_v. They take a round unless the last call was for another
  /// block of the same bundle.
  std::pair<const double*, const double*> products(Range block, const Multiplier& multiply);
  /// After  r_u += into_u D X steps,  and likewise r_v.
  void follow(Range block, const double* steps, double into_u, double into_v);
  /// After any other change of them.
  void forget() { current_ = -1; }

 private:
  struct Bundle {
    Range columns;
    Index first_entry;  ///< of its Gram matrix; -1 if it has just one block, and needs none
  };

  void form_grams(std::span<const PlainColumn> columns, const Curvature& curvature, Index entries);

  const Design& design_;
  Index width_;
  Index lanes_;
  Reservation held_;
  std::vector<Bundle> bundles_;
  std::vector<Id> bundle_of_;
  std::vector<bool> idle_;
  Buffer<double> grams_;  // by bundle, column, column and lane
  Index current_ = -1;
  std::vector<double> products_;
  std::vector<char> was_read_;
};

}  // namespace aarbcd
