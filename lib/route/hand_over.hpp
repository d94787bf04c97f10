// Runs a route, and records what ran.

#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "aarbcd/fit.hpp"
#include "route/route.hpp"
#include "support/monitor.hpp"

namespace aarbcd {

/// A stage's way of saying that the next one should go on. The point stays where the stage left it,
/// and the Monitor keeps the epochs and seconds that it has spent.
struct HandOver {
  std::string_view cause;
};

using Outcome = std::variant<Status, HandOver>;

inline constexpr HandOver kTooSlow{"the stage before it converged too slowly"};
inline constexpr HandOver kRoundingStall{"rounding error stalled the stage before it"};
inline constexpr HandOver kOutOfMemory{"the stage before it did not fit the memory budget"};

/// Adds a stage to a report's route. One that is there with the same reason takes its figures, so
/// that many outputs make a short list.
inline void add_stage(std::vector<RouteStage>& route, const RouteStage& stage) {
  const auto same = std::ranges::find_if(route, [&](const RouteStage& each) {
    return each.solver == stage.solver && each.reason == stage.reason;
  });
  if (same == route.end()) return route.push_back(stage);
  same->epochs += stage.epochs;
  same->seconds += stage.seconds;
}

/// Calls run(stage), which returns an Outcome, until one finishes. Each stage is added to `ran`,
/// also if it throws. `earlier` is the hand-over that led to this route, if one did.
template <class Run>
Outcome follow_route(std::span<const Stage> route, const Monitor& monitor,
                     std::vector<RouteStage>& ran, const Run& run, HandOver earlier = {}) {
  Outcome outcome = earlier;
  for (auto stage = route.begin();
       stage != route.end() && std::holds_alternative<HandOver>(outcome); ++stage) {
    const std::string_view cause = std::get<HandOver>(outcome).cause;
    const auto record = [&, epochs = monitor.epochs(), seconds = monitor.seconds()] {
      add_stage(ran, {std::string(solver_name(stage->solver)),
                      std::string(cause.empty() ? stage->reason : cause),
                      static_cast<double>(monitor.epochs() - epochs), monitor.seconds() - seconds});
    };
    try {
      outcome = run(*stage);
    } catch (...) {
      record();
      throw;
    }
    record();
  }
  return outcome;
}

/// A hand-over with no stage left to take it is a stall.
inline Status status_of(const Outcome& outcome) {
  return std::holds_alternative<Status>(outcome) ? std::get<Status>(outcome) : Status::stalled;
}

}  // namespace aarbcd
