// The penalties that a path or a cross-validation fits.
#pragma once

#include <vector>

#include "aarbcd/path.hpp"
#include "fit/targets.hpp"
#include "solvers/engine/engine.hpp"

namespace aarbcd {

/// Throws an OptionError unless the path's options are valid, and suit the others.
void validate(const PathOptions& path, const Options& options);

/// From the largest down. Finding the top of a grid of l1 moves the engine's point.
std::vector<Strength> make_grid(const PathOptions& path, Engine& engine, Targets& targets,
                                ConstSpan weights, Monitor& monitor);

/// At these values of the searched weight.
std::vector<Strength> strengths_of(const PathOptions& path, const Options& options,
                                   ConstSpan values);

/// The values of the searched weight that go on from `last`, by the step of the path's default
/// grid, for three decades upwards or downwards. They come from the largest down.
std::vector<double> values_beyond(const PathOptions& path, double last, bool upwards);

/// Whether some column's entries are hundreds of times those of most. It then sets the default
/// grid, on which the others may all be as good as 0.
bool has_unscaled_column(const Design& design);

/// What an endless l1 would do. The penalised coefficients are pinned by bounds, since a large l1
/// would swamp the objective where they cannot be 0.
struct PinnedPenalty {
  explicit PinnedPenalty(const Problem& problem);

  Reservation held;
  Buffer<double> lower;
  Buffer<double> upper;
  Penalty penalty;
};

/// Puts the engine's point where an endless l1 would: every penalised coefficient at 0, or as near
/// as its bounds allow, and the others fitted. The engine must be prepared for the problem.
void start_at_null_model(Engine& engine, const Problem& problem, Monitor& monitor);

}  // namespace aarbcd
