#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "linear/exact/exact_block.hpp"
#include "linear/plan/exact_choice.hpp"
#include "linear/quadratic/in_place_products.hpp"
#include "linear/quadratic/singletons.hpp"
#include "matrix/tiles.hpp"

namespace aarbcd {

struct PlanRequest {
  ExactBudget budget = {};
  /// Whether the columns outside the exact block form many blocks, not one.
  bool many_blocks = false;
  /// The exact block's features and the other blocks, where they are not to be chosen.
  std::optional<std::vector<Id>> exact = {};
  Partition blocks = {};
  StiffGroups stiff = {};
  /// Whether to read the matrix where it lies. The exact block is then all columns or the
  /// intercept.
  bool in_place = false;
};

/// Whether l2 is not tiny beside any column's curvature, for rows with at most this curvature. A
/// model may then store values in single precision, and eliminate single-entry columns by dividing
/// by l2. The outer loop's next step corrects the error, as in iterative refinement.
bool is_well_penalised(const Design& design, const Penalty& penalty, double curvature);

/// A number for each position, which needs no array where they are all the same.
struct ByPosition {
  const double* each;
  double all;
  double operator[](Index position) const { return each != nullptr ? each[position] : all; }
};

/// q(d) = g.d + d'(X' D X + L) d / 2  for a diagonal D, planned and laid out for a solver.
///
/// For the squared loss it is the objective itself; for the others it is Newton's model. Solvers
/// see the variables by position: the iterated columns B, then the exact block C. Empty columns and
/// eliminated singletons have no position.
class QuadraticModel {
 public:
  QuadraticModel(const Design& design, const PlanRequest& request, ConstSpan curvature,
                 const Penalty& penalty, const Context& context);

  /// Moves to another D and L, and recomputes only what they change. With keep_factor the factor is
  /// left as it is, to serve as a preconditioner. Returns false if they need a new plan.
  bool update(ConstSpan curvature, const Penalty& penalty, bool keep_factor);

  /// Sets g, and returns the fall in q that eliminating the singletons gives.
  double set_gradient(ConstSpan gradient);
  /// Turns a solution by position into a step in all variables.
  void recover_step(ConstSpan solution, ConstSpan gradient, Span step);

  [[nodiscard]] const Design& design() const { return design_; }
  [[nodiscard]] const Context& context() const { return context_; }
  [[nodiscard]] const Partition& partition() const { return partition_; }
  [[nodiscard]] Range exact_range() const { return partition_.block(partition_.last()); }
  [[nodiscard]] bool is_whole() const { return exact_range().begin == 0; }
  [[nodiscard]] bool is_factor_current() const { return factor_current_; }
  /// Whether the factor solves the model by itself, once it is current.
  [[nodiscard]] bool is_direct() const { return is_whole() && !exact_->is_sampled(); }
  /// Counts the updates that changed anything.
  [[nodiscard]] Index revision() const { return revision_; }
  [[nodiscard]] const Penalty& penalty() const { return penalty_; }
  [[nodiscard]] ConstSpan gradient() const { return gradient_; }
  [[nodiscard]] ConstSpan curvature() const { return singletons_ ? reduced_ : curvature_; }
  [[nodiscard]] bool has_unit_curvature() const { return unit_ && !singletons_; }
  ExactBlock& exact() { return *exact_; }
  /// Null unless it reads the matrix where it lies.
  InPlaceProducts* in_place();
  [[nodiscard]] bool is_in_place() const { return is_in_place_; }
  /// From now on it reads tiles.
  void lay_out();
  const Tiles& tiles();
  PartialSums& sums();

  // These four are about the columns B.

  /// l2_i, and 1 / (2 l2_i) or 0 for a free column.
  [[nodiscard]] ByPosition penalties() const;
  [[nodiscard]] ByPosition gap_weights() const;
  [[nodiscard]] bool iterates_free_columns() const { return iterates_free_; }
  /// 1 / (x_i' D x_i + l2_i); 0 where that diagonal is.
  ConstSpan inverse_diagonal();

 private:
  bool copy_curvature(ConstSpan curvature);

  void reduce_curvature();
  void plan(const PlanRequest& request);
  void lay_out_penalties();

  const Design& design_;
  const Context& context_;
  const Team& team_;
  Reservation held_;
  Reservation held_by_singletons_;
  Penalty penalty_;
  Buffer<double> curvature_;
  double largest_curvature_ = 0;
  bool unit_ = false;
  bool takes_shortcuts_ = false;
  bool factor_current_ = true;
  bool gram_current_ = true;
  bool iterates_free_ = false;
  bool is_in_place_ = false;
  Index revision_ = 0;
  std::optional<Singletons> singletons_;
  Buffer<double> reduced_;
  Buffer<double> singleton_slopes_;
  std::unique_ptr<ExactBlock> exact_;
  Partition partition_;
  std::optional<PartialSums> sums_;
  std::optional<Tiles> tiles_;
  std::optional<InPlaceProducts> in_place_;
  Buffer<double> gradient_;
  Buffer<double> inverse_diagonal_;
  Buffer<double> penalties_;
  Buffer<double> gap_weights_;
};

}  // namespace aarbcd
