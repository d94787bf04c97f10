// Fits in which all outputs move along together, through panels.
#pragma once

#include <functional>
#include <optional>
#include <span>

#include "fit/targets.hpp"
#include "solvers/engine/many_outputs.hpp"

namespace aarbcd {

/// Whether these outputs are fitted together at these strengths, and not one after another.
bool fits_together(const Engine& engine, const Targets& targets,
                   std::span<const Strength> strengths);

/// A whole model that is fitted again and again, each time from where it is.
class Together {
 public:
  /// The arguments must outlive it. `all_weights` are as for follow_path.
  Together(Engine& engine, const Targets& targets, ConstSpan all_weights, Monitor& monitor,
           const Model* start = nullptr);

  /// Fits each strength, from the largest down, and calls visit with its position.
  void follow(std::span<const Strength> strengths, const std::function<void(Index)>& visit);
  /// See start_at_null_model.
  void fit_null_model(Strength strength);

  Result& result() { return result_; }
  /// The model's decision values for one output, on every row.
  void decide(Index output, Span decisions) const;

 private:
  void prepare(Strength strength);

  Engine& engine_;
  const Targets& targets_;
  ConstSpan all_weights_;
  Monitor& monitor_;
  Reservation held_;
  Result result_;
  Solutions solutions_;
  std::optional<ManyOutputs> outputs_;
};

/// x.w + c + offset on every row, for coefficients on the caller's columns, which it spoils. The
/// intercept is the last.
void decide(const Design& design, Span w, ConstSpan offsets, Span decisions);

}  // namespace aarbcd
