#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include "solvers/proximal/working_set.hpp"

namespace aarbcd {

/// The centred Gram matrix  X' D X - X'D 1 1'D X / 1'D 1  of some features, whole and dense. It
/// grows, and lasts for as long as the working set's D does.
class GramCache {
 public:
  /// The set must outlive it.
  explicit GramCache(WorkingSet& set);

  /// By slot.
  [[nodiscard]] std::span<const Id> features() const { return features_; }
  [[nodiscard]] Index size() const { return std::ssize(features_); }
  [[nodiscard]] bool has(Id feature) const { return slots_[feature] >= 0; }
  [[nodiscard]] Id slot_of(Id feature) const { return slots_[feature]; }
  /// Its products with every slot.
  [[nodiscard]] const double* column(Id slot) const { return columns_[slot].data(); }

  /// The nanoseconds that it would take to hold these features too; infinite if they would not fit.
  [[nodiscard]] double cost_of(std::span<const Id> features) const;
  void add(std::span<const Id> features, ColumnStore& store);
  void keep_only(const std::function<bool(Id)>& is_kept);
  void clear();
  /// Gives the members, which it must hold, their moments.
  void measure_members() const;

 private:
  /// x'D 1 and x'D x
  struct Moments {
    double sum;
    double squares;
  };
  struct Costs {
    double afresh;
    double by_strips;
    double by_rows;
    [[nodiscard]] double least() const { return std::min({afresh, by_strips, by_rows}); }
  };

  [[nodiscard]] std::vector<Id> missing(std::span<const Id> features) const;
  [[nodiscard]] Costs costs_of(std::span<const Id> added) const;
  void make_room(Index size);
  void form_afresh();
  void cross_by_strips(Index first_new, ColumnStore& store);
  void cross_by_rows(Index first_new);
  void centre_and_mirror(Index first_new);

  WorkingSet& set_;
  const Design& design_;
  Reservation held_;
  Reservation held_by_columns_;
  Buffer<Id> slots_;  // by feature; -1 if it has none
  std::vector<Id> features_;
  std::vector<Moments> moments_;
  std::vector<Buffer<double>> columns_;
  Index capacity_ = 0;
};

}  // namespace aarbcd
