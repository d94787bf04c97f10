#pragma once

#include <vector>

#include "support/memory.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// The iterates of a block method, held as in the paper's appendix: every point that the method
/// needs is x = s u + v for some number s, and an iteration changes u and v on one block alone.
/// The last block is the exact one. A subclass ties u and v to an objective.
class State {
 public:
  virtual ~State() = default;

  [[nodiscard]] Index blocks() const { return std::ssize(starts_) - 1; }
  [[nodiscard]] Index last() const { return blocks() - 1; }
  [[nodiscard]] Range block(Index i) const { return {starts_[i], starts_[i + 1]}; }
  [[nodiscard]] ConstSpan u() const { return u_; }
  [[nodiscard]] ConstSpan v() const { return v_; }

  // Vectors are indexed by position; a call reads or writes the block's range alone.

  /// The block's gradient at s u + v.
  virtual void gradient(Index block, double s, Span out) = 0;
  /// For an objective with a part that is not smooth: writes the step of the proximal method, which
  /// is v's own step for the length stretch / L, divided by `stretch`. Otherwise it returns false.
  virtual bool proximal_step(Index /*block*/, double /*s*/, double /*stretch*/, Span /*out*/) {
    return false;
  }
  /// The step from s u + v to the minimiser over the block.
  virtual void exact_step(Index block, double s, Span out) = 0;
  /// u += into_u * step and v += into_v * step, on the block.
  void move(Index block, ConstSpan step, double into_u, double into_v);
  /// Makes the exact block optimal at s u + v.
  virtual void eliminate(double s);
  /// The objective at s u + v. It takes full-vector work, as fold and read do.
  virtual double value(double s) = 0;
  /// v += into_v * u, then u *= keep.
  void fold(double into_v, double keep);
  void read(double s, Span x) const;

 protected:
  explicit State(std::vector<Index> starts);

  /// Called with the arguments of move and fold, to keep what depends on u and v in step.
  virtual void follow_move(Index block, ConstSpan step, double into_u, double into_v) = 0;
  virtual void follow_fold(double into_v, double keep) = 0;
  /// Sets u = 0 and returns v, for the subclass to fill.
  Span reset();
  Span mutable_v() { return v_; }

 private:
  std::vector<Index> starts_;
  Buffer<double> u_;
  Buffer<double> v_;
  Buffer<double> exact_move_;
};

}  // namespace aarbcd
