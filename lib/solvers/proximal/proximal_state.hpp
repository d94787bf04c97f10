#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "solvers/block/bundles.hpp"
#include "solvers/block/sampler.hpp"
#include "solvers/block/state.hpp"
#include "solvers/proximal/active_block.hpp"
#include "solvers/proximal/row_products.hpp"
#include "solvers/proximal/stiff_block.hpp"

namespace aarbcd {

/// The state of proximal AAR-BCD on the working set's model, in the form without full-vector
/// updates (Fercoq and Richtarik 2015). A proximal step takes the place of the gradient step.
///
/// Block n is the intercept: the state carries 1'D X u and 1'D X v, so every gradient is taken at
/// its minimiser. The ActiveBlock and each StiffBlock is one sampled block, in the norm of its own
/// Hessian, so that its proximal step is an exact solve. Every other variable is a block by itself.
class ProximalState final : public State {
 public:
  /// What the state works on, all of which must outlive it.
  struct Parts {
    WorkingSet& set;
    ActiveBlock& block;
    std::span<StiffBlock> stiff;
    const ColumnStore& columns;
    RowProducts& products;
    Bundles* bundles;  ///< of the set's members among ranks, and otherwise null
  };

  /// It starts from the members' values, without momentum. The row products must be theirs.
  explicit ProximalState(const Parts& parts);

  /// sum L_i d_i^2 over the steps since the last call, each as a plain step would have taken it.
  double take_movement() { return std::exchange(movement_, 0); }

  /// For the first so many blocks.
  [[nodiscard]] Sampler shuffle(Index blocks, std::uint64_t seed) const;

  void gradient(Index block, double s, Span out) override;
  bool proximal_step(Index block, double s, double stretch, Span out) override;
  void exact_step(Index block, double s, Span out) override;
  double value(double s) override;

 private:
  void follow_move(Index block, ConstSpan step, double into_u, double into_v) override;
  void follow_fold(double into_v, double keep) override;
  [[nodiscard]] bool is_exact(Index block) const {
    return this->block(block).begin >= first_exact_;
  }
  [[nodiscard]] Range member_at(Index position) const {
    const Index place = members_[position] - set_.members().data();
    return {place, place + 1};
  }
  Double2 product_at(Index position);
  void cut_into_tiles();
  void set_slope(Index position, Double2 product, double s);
  void set_exact_slopes(double s);
  double take_prox(Index block, double stretch, ConstSpan slopes);

  WorkingSet& set_;
  ActiveBlock& block_;
  const Team& team_;
  RowProducts& products_;
  const ColumnStore& store_;
  Bundles* bundles_;
  std::span<StiffBlock> stiff_;
  Index first_exact_;
  Index exact_entries_;
  // By position.
  std::vector<Member*> members_;
  std::vector<PlainColumn> columns_;
  // For each thread, the exact columns on one tile of its rows after another, and their products.
  std::vector<std::vector<PlainColumn>> exact_columns_;
  std::vector<std::vector<Double2>> exact_products_;
  double movement_ = 0;
};

}  // namespace aarbcd
