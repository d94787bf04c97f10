#include "checkpoints.hpp"

#include <algorithm>
#include <functional>
#include <utility>

#include "model/family.hpp"
#include "route/hand_over.hpp"
#include "watch.hpp"

namespace aarbcd::cli {
namespace {

// Each checkpoint restarts the solver, which loses its momentum. So that the run converges however
// often it saves, each leg takes at least the first number of epochs more than the last, up to the
// second.
constexpr Index kLegGrowth = 2;
constexpr Index kLongestLeastLeg = 200;

}  // namespace

Result fit_in_legs(const Leg& leg, Options options, const Model* start, double seconds,
                   const Ranks& ranks, const std::function<void(Model&)>& save) {
  const Options whole = options;
  Result done;
  for (Index least = kLegGrowth;; least = std::min(least + kLegGrowth, kLongestLeastLeg)) {
    options.progress = [&, epochs = Index{0}](Progress now) mutable {
      const bool is_due = ++epochs >= least && now.seconds >= seconds;
      now.epochs += done.epochs;
      now.iterations += done.iterations;
      now.seconds += done.seconds;
      return whole.progress(now) && !is_due;
    };
    Result next = leg(options, start);
    next.epochs += done.epochs;
    next.iterations += done.iterations;
    next.seconds += done.seconds;
    for (const RouteStage& stage : next.route) add_stage(done.route, stage);
    next.route = std::move(done.route);
    done = std::move(next);
    if (done.status != Status::interrupted || ranks.maximum(Watch::is_interrupted() ? 1 : 0) > 0)
      return done;
    save(done.model);
    start = &done.model;
    const Index apart = family_of(done.model.loss).couples_classes() ? 1 : done.model.outputs();
    options.max_epochs =
        std::max<Index>(whole.max_epochs - static_cast<Index>(done.epochs) / apart, 0);
    options.max_seconds = std::max(whole.max_seconds - done.seconds, 0.0);
  }
}

}  // namespace aarbcd::cli
