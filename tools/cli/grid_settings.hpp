// What path and cv share: the grid of penalties.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/path.hpp"
#include "fit/grid.hpp"
#include "fit_settings.hpp"

namespace aarbcd::cli {

struct GridSettings : FitSettings {
  PathOptions path;
  std::optional<Searched> named;  ///< by --search
  std::string plot;

  /// `path`, searching the weight that was named, or else the one that was not given.
  [[nodiscard]] PathOptions grid() const;
};

/// The defaults are those that `settings.path` has now.
std::vector<Flag> grid_flags(GridSettings& settings);

/// The weights that are not searched, as in "at l2 1".
std::string held_weight(Searched searched, const Options& options);

/// Warns of fits that did not converge, and returns the exit code that they call for.
ExitCode judge_fits(const std::vector<Status>& statuses, std::string_view if_interrupted);
/// What a table adds to the row of such a fit.
std::string note_on(Status status);

}  // namespace aarbcd::cli
