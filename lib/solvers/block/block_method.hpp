#pragma once

#include <memory>

#include "aarbcd/options.hpp"
#include "solvers/block/block_steps.hpp"

namespace aarbcd {

/// One of the paper's methods, as a rule for the next iteration on a State.
class BlockMethod {
 public:
  virtual ~BlockMethod() = default;

  /// Takes one iteration, and returns the number of block steps that it counts as.
  virtual Index iterate() = 0;
  /// The block steps in an epoch; 0 if there is nothing to sample.
  [[nodiscard]] virtual Index epoch_length() const = 0;
  /// The method's output y_k is s u + v for this s.
  [[nodiscard]] virtual double scale() const { return 0; }
  [[nodiscard]] virtual bool has_momentum() const { return false; }
  /// Starts again from the output.
  virtual void restart() {}
};

/// What a method needs and does.
struct MethodTraits {
  bool eliminates;       ///< it minimises over the exact block in every iteration
  bool has_exact_block;  ///< it minimises over the exact block at all
  bool two_blocks;       ///< it needs a single block beside the exact one
  bool needs_constants;  ///< its step lengths come from the L_i
};

/// Method::automatic stands for AAR-BCD here.
MethodTraits traits_of(const Options& options);

/// Throws OptionError where the blocks or their constants cannot serve the method.
std::unique_ptr<BlockMethod> make_method(const Options& options, BlockSteps& steps);

}  // namespace aarbcd
