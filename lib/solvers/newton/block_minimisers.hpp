#pragma once

#include <memory>
#include <vector>

#include "solvers/block/row_state.hpp"
#include "support/context.hpp"

namespace aarbcd {

/// Minimises over a block by safeguarded Newton steps, on a copy of the block's columns and rows.
/// Each block's CHOLMOD analysis is kept, and for the squared loss its factor too. The last block
/// is always factored; another that is too large for that is solved iteratively.
class NewtonBlockMinimisers final : public BlockMinimisers {
 public:
  explicit NewtonBlockMinimisers(const Context& context);
  NewtonBlockMinimisers(const NewtonBlockMinimisers&) = delete;
  NewtonBlockMinimisers& operator=(const NewtonBlockMinimisers&) = delete;
  ~NewtonBlockMinimisers() override;

  void find_step(const RowState& state, Index block, double s, Span x) override;

 private:
  class Block;

  const Context& context_;
  std::vector<std::unique_ptr<Block>> blocks_;
};

}  // namespace aarbcd
