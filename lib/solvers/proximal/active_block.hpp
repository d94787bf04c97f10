#pragma once

#include <span>
#include <utility>
#include <vector>

#include "linear/exact/growing_cholesky.hpp"
#include "solvers/proximal/gram_cache.hpp"
#include "support/context.hpp"

namespace aarbcd {

/// The exact block under a nonsmooth penalty. It holds active variables, which lie between the
/// penalty's breakpoints (0 under an l1, and the bounds), with a cached Cholesky factor of their
/// part F of the model's Hessian.
///
/// F's diagonal is raised a little, as a proximal term. So duplicate and collinear columns need no
/// care: if the l1 term falls along their flat direction, the step follows it to the next
/// breakpoint.
class ActiveBlock {
 public:
  /// The arguments must outlive it.
  ActiveBlock(WorkingSet& set, const GramCache& gram, const Context& context);

  [[nodiscard]] Index size() const { return std::ssize(places_) - removed_; }
  [[nodiscard]] bool has(Id feature) const { return is_held_[feature]; }
  [[nodiscard]] std::vector<Id> features() const;
  /// The features whose columns are linearly independent of those before them in the factor.
  [[nodiscard]] std::vector<Id> independent_features() const;

  /// The nanoseconds that factoring would take, were it to grow to this size.
  [[nodiscard]] double cost_of(Index size) const;
  /// Removes the features that have left the working set, belong to a StiffBlock or lie on a
  /// breakpoint. Then it adds these, which the Gram cache must hold.
  void update(std::span<const Id> added);
  /// After a change of curvature.
  void clear();

  /// Moves the variables to a minimiser of  slope.d + d'F d / (2 stretch) + penalty(value + d).
  /// One that reaches a breakpoint stays there, and leaves the block.
  void minimise(double stretch);

 private:
  /// What a row of the factor stands for.
  struct Place {
    Id feature;  // -1 once it is removed
    double l2;
    double shift;
  };
  /// A breakpoint that a step would cross.
  struct Stop {
    double length;
    Index place;
    double breakpoint;
    bool operator<(const Stop& other) const {
      return std::pair(length, place) < std::pair(other.length, other.place);
    }
  };

  [[nodiscard]] Place place_for(Id feature) const;
  [[nodiscard]] Index first_to_factor(std::span<const Index> leaving) const;
  void factorise(Index kept);
  void remove(std::vector<Index> leaving, std::span<const Id> added = {});
  void find_slots();
  [[nodiscard]] std::vector<Stop> stops_ahead();
  std::vector<Index> follow_path(std::span<const Stop> stops, double stretch);

  WorkingSet& set_;
  const GramCache& gram_;
  const Context& context_;
  GrowingCholesky factor_;
  std::vector<bool> is_held_;  // by feature
  std::vector<Place> places_;
  Index removed_ = 0;
  double shift_multiple_ = 1;
  // By place.
  std::vector<Id> slots_;
  std::vector<double> values_;
  std::vector<double> gradient_;
  std::vector<double> direction_;
  std::vector<double> bend_;
};

}  // namespace aarbcd
