// The penalties that a path or a cross-validation fits.
#pragma once

#include <vector>

#include "aarbcd/path.hpp"
#include "fit/fitter.hpp"
#include "route/capabilities.hpp"

namespace aarbcd {

/// The searched weight of a Strength, a Model or a ValidationRow.
auto& searched_in(auto& weights, Searched searched) {
  return searched == Searched::l2 ? weights.l2
                                  : (searched == Searched::l1 ? weights.l1 : weights.group_l1);
}

inline Needs need_of(Searched searched) {
  return searched == Searched::l2 ? 0 : (searched == Searched::l1 ? need::kL1 : need::kGroups);
}

/// Throws an OptionError unless the path's options are valid, and suit the others.
void validate(const PathOptions& path, const Options& options);

/// From the largest down. Finding the top of a grid of l1 takes a fit of the unpenalised columns.
std::vector<Strength> make_grid(const PathOptions& path, Fitter& fitter);

/// At these values of the searched weight.
std::vector<Strength> strengths_of(const PathOptions& path, const Options& options,
                                   ConstSpan values);

/// The values of the searched weight that go on from `last`, by the step of the path's default
/// grid, for three decades upwards or downwards. They come from the largest down.
std::vector<double> values_beyond(const PathOptions& path, double last, bool upwards);

/// A column whose entries are hundreds of times those of most sets the default grid, on which the
/// others may all be as good as 0. This is how many decades lower the grid of a typical column
/// would lie, or 0 without such a column.
double unscaled_decades(Fitter& fitter, Searched searched);

}  // namespace aarbcd
