#include "solvers/proximal/active_block.hpp"

#include <algorithm>
#include <cmath>

#include "linear/plan/cost.hpp"

namespace aarbcd {
namespace {

// If rounding error makes a pivot negative, the diagonal's regularisation grows by this factor.
constexpr double kShiftGrowth = 30;
constexpr double kLargestShiftMultiple = 1e12;
// A squared pivot this many times the regularisation shows a column to be linearly independent.
constexpr double kClearOfShift = 1e4;
// A removed variable leaves an empty row in the factor. Once this share of the rows is empty,
// refactoring costs less than solving with them.
constexpr double kMostRemoved = 0.2;
// Rotating an entry of the factor, in the units of linear/plan/cost.hpp.
constexpr double kPerRotatedEntry = 0.7;

double cube(Index size) {
  return std::pow(static_cast<double>(size), 3);
}

double factoring_cost(Index kept, Index size) {
  return kPerFactorFlop * (cube(size) - cube(kept)) / 3 + square(static_cast<double>(size)) -
         square(static_cast<double>(kept));
}

}  // namespace

ActiveBlock::ActiveBlock(WorkingSet& set, const GramCache& gram, const Context& context)
    : set_(set),
      gram_(gram),
      context_(context),
      factor_(set.design().team(), set.design().budget()),
      is_held_(set.design().features()) {}

std::vector<Id> ActiveBlock::features() const {
  std::vector<Id> found;
  for (const Place& place : places_) {
    if (place.feature >= 0) found.push_back(place.feature);
  }
  return found;
}

std::vector<Id> ActiveBlock::independent_features() const {
  std::vector<Id> found;
  for (Index i = 0; i < factor_.size(); ++i) {
    if (places_[i].feature >= 0 && square(factor_.pivot(i)) > kClearOfShift * places_[i].shift)
      found.push_back(places_[i].feature);
  }
  return found;
}

double ActiveBlock::cost_of(Index size) const {
  const auto is_stale = [&](const Place& place) {
    return place.feature >= 0 && set_.has(place.feature) && set_.of(place.feature).l2 != place.l2;
  };
  const bool is_current = std::none_of(places_.begin(), places_.end(), is_stale);
  return factoring_cost(is_current ? std::min(this->size(), size) : 0, size);
}

void ActiveBlock::clear() {
  for (const Id j : features()) is_held_[j] = false;
  places_.clear();
  removed_ = 0;
  shift_multiple_ = 1;
}

ActiveBlock::Place ActiveBlock::place_for(Id feature) const {
  const Member& member = set_.of(feature);
  return {feature, member.l2, shift_multiple_ * member.shift};
}

void ActiveBlock::find_slots() {
  slots_.clear();
  for (const Place& place : places_)
    slots_.push_back(place.feature >= 0 ? gram_.slot_of(place.feature) : 0);
}

// Removes the empty rows from `kept` on, and refactors that trailing part.
void ActiveBlock::factorise(Index kept) {
  removed_ -= std::count_if(places_.begin() + kept, places_.end(),
                            [](const Place& place) { return place.feature < 0; });
  places_.erase(std::remove_if(places_.begin() + kept, places_.end(),
                               [](const Place& place) { return place.feature < 0; }),
                places_.end());
  for (auto place = places_.begin() + kept; place != places_.end(); ++place)
    *place = place_for(place->feature);
  find_slots();
  const auto write_row = [&](Index i, double* out) {
    constexpr Index kStride = GrowingCholesky::kStrip;
    const Place& local = places_[i];
    const double* column = gram_.column(slots_[i]);
    for (Index j = 0; j < i && local.feature >= 0; ++j)
      out[j * kStride] = places_[j].feature >= 0 ? column[slots_[j]] : 0;
    out[i * kStride] = local.feature >= 0 ? column[slots_[i]] + local.l2 + local.shift : 1;
  };
  ++context_.counters.factorisations;
  if (factor_.factorise(kept, std::ssize(places_), write_row)) return;
  if ((shift_multiple_ *= kShiftGrowth) > kLargestShiftMultiple)
    throw Error("the exact block cannot be factored: rescale the data or the weights");
  factorise(0);
}

// A variable leaves the factor by Givens rotations, or by refactoring from its row on. Returns the
// row from which refactoring is cheaper.
Index ActiveBlock::first_to_factor(std::span<const Index> leaving) const {
  const Index size = std::ssize(places_);
  if (static_cast<double>(removed_ + std::ssize(leaving)) >
      kMostRemoved * static_cast<double>(size)) {
    return std::find_if(places_.begin(), places_.end(),
                        [](const Place& place) { return place.feature < 0; }) -
           places_.begin();
  }
  Index best = size;
  double rotating = 0;
  double least = kInfinity;
  for (const Index place : leaving) {
    const Index strip = place - place % GrowingCholesky::kStrip;
    if (const double cost = rotating + factoring_cost(strip, size); cost < least) {
      least = cost;
      best = place;
    }
    rotating += kPerRotatedEntry * square(static_cast<double>(size - place)) / 2;
  }
  return rotating <= least ? size : best;
}

void ActiveBlock::remove(std::vector<Index> leaving, std::span<const Id> added) {
  std::sort(leaving.begin(), leaving.end());
  for (const Index place : leaving) is_held_[std::exchange(places_[place].feature, -1)] = false;
  Index kept = first_to_factor(leaving);
  removed_ += std::ssize(leaving);
  for (Index i = 0; i < kept; ++i) {
    const Place& place = places_[i];
    if (place.feature >= 0 && set_.of(place.feature).l2 != place.l2) kept = i;
  }
  for (const Index place : leaving) {
    if (place < kept) factor_.remove(place);
  }
  for (const Id j : added) {
    is_held_[j] = true;
    places_.push_back(place_for(j));
  }
  if (kept < std::ssize(places_) || factor_.size() != kept) factorise(kept);
}

void ActiveBlock::update(std::span<const Id> added) {
  std::vector<Index> leaving;
  for (Index i = 0; i < std::ssize(places_); ++i) {
    const Id j = places_[i].feature;
    if (j >= 0 && (!set_.has(j) || set_.of(j).is_stiff ||
                   set_.of(j).nonsmooth.is_on_breakpoint(set_.of(j).value)))
      leaving.push_back(i);
  }
  remove(std::move(leaving), added);
}

std::vector<ActiveBlock::Stop> ActiveBlock::stops_ahead() {
  std::vector<Stop> stops;
  for (Index i = 0; i < std::ssize(places_); ++i) {
    if (places_[i].feature < 0 || direction_[i] == 0) continue;
    const double breakpoint =
        set_.of(places_[i].feature).nonsmooth.next_breakpoint(values_[i], direction_[i]);
    const double length = (breakpoint - values_[i]) / direction_[i];
    if (length <= 1) stops.push_back({length, i, breakpoint});
  }
  std::sort(stops.begin(), stops.end());
  return stops;
}

// A projected search along the Newton step d (More and Toraldo 1991). A variable that reaches a
// breakpoint stays there, so the path is piecewise linear, and the search ends at the model's first
// minimum on it. Along a piece the gradient changes by  bend = F d / stretch.  Returns the rows of
// the variables that have stopped.
std::vector<Index> ActiveBlock::follow_path(std::span<const Stop> stops, double stretch) {
  const Index size = std::ssize(places_);
  bend_.resize(size);
  for (Index i = 0; i < size; ++i) bend_[i] = -gradient_[i];
  std::vector<Index> stopped;
  double travelled = 0;
  double minimum = 1;
  for (auto stop = stops.begin();; ++stop) {
    const bool is_reached = stop != stops.end() && stop->length <= minimum;
    const double length = (is_reached ? stop->length : minimum) - travelled;
    add_scaled(size, length, direction_.data(), values_.data());
    add_scaled(size, length, bend_.data(), gradient_.data());
    if (!is_reached) return stopped;
    travelled = stop->length;
    values_[stop->place] = stop->breakpoint;
    stopped.push_back(stop->place);
    const double* column = gram_.column(slots_[stop->place]);
    const double lost = std::exchange(direction_[stop->place], 0) / stretch;
    for (Index i = 0; i < size; ++i) bend_[i] -= lost * column[slots_[i]];
    const double fall = -dot(size, gradient_.data(), direction_.data());
    const double curvature = dot(size, bend_.data(), direction_.data());
    minimum = std::min(travelled + (fall > 0 && curvature > 0 ? fall / curvature : 0), 1.0);
  }
}

void ActiveBlock::minimise(double stretch) {
  for (const Place& place : places_) {
    if (place.feature >= 0) {
      Member& member = set_.of(place.feature);
      member.slope += member.nonsmooth.subgradient(member.value);
    }
  }
  while (size() > 0) {
    const Index size = std::ssize(places_);
    find_slots();
    values_.assign(size, 0.0);
    gradient_.assign(size, 0.0);
    direction_.assign(GrowingCholesky::padded(size), 0.0);
    for (Index i = 0; i < size; ++i) {
      if (places_[i].feature < 0) continue;
      const Member& member = set_.of(places_[i].feature);
      values_[i] = member.value;
      direction_[i] = -stretch * (gradient_[i] = member.slope);
    }
    factor_.solve(direction_);
    const std::vector<Stop> stops = stops_ahead();
    std::vector<Index> stopped =
        vectorised(set_.design().team().vectors(), [&] { return follow_path(stops, stretch); });
    for (Index i = 0; i < size; ++i) {
      if (places_[i].feature < 0) continue;
      Member& member = set_.of(places_[i].feature);
      // Equal step lengths may differ by rounding, so a variable may have just passed its
      // breakpoint.
      const double breakpoint =
          member.nonsmooth.next_breakpoint(member.value, values_[i] - member.value);
      const bool has_arrived =
          (values_[i] - breakpoint) * std::copysign(1.0, breakpoint - member.value) >= 0;
      if (has_arrived && direction_[i] != 0) stopped.push_back(i);
      member.value = has_arrived ? breakpoint : values_[i];
      member.slope = gradient_[i];
    }
    if (stopped.empty()) return;
    remove(std::move(stopped));
    set_.design().team().heed_alarm();
  }
}

}  // namespace aarbcd
