#pragma once

#include <utility>

#include "solvers/block/block_method.hpp"
#include "solvers/block/sampler.hpp"

namespace aarbcd {

/// The methods without momentum: AR-BCD, AM, RCDM and C-BCD. They keep x in v.
class Descent final : public BlockMethod {
 public:
  struct Rules {
    bool eliminate;     ///< minimise over the exact block after each step
    Index first_exact;  ///< blocks from this one on are minimised, not stepped on
  };

  Descent(BlockSteps& steps, Sampler sampler, Rules rules)
      : steps_(steps), sampler_(std::move(sampler)), rules_(rules) {}

  Index iterate() override {
    const Index i = sampler_.next();
    steps_.state().move(i, i >= rules_.first_exact ? steps_.exact(i, 0) : steps_.gradient(i, 0), 0,
                        1);
    if (rules_.eliminate) steps_.state().eliminate(0);
    return 1;
  }

  [[nodiscard]] Index epoch_length() const override { return std::ssize(sampler_.blocks()); }

 private:
  BlockSteps& steps_;
  Sampler sampler_;
  Rules rules_;
};

}  // namespace aarbcd
