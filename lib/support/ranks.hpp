// The processes that share out a problem's rows. A sum over rows is a sum over threads, and then
// over these. Every decision must come from such sums, so that all ranks make the same calls here.
#pragma once

#include <algorithm>
#include <exception>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/alarm.hpp"
#include "support/budget.hpp"
#include "support/parcel.hpp"
#include "support/team.hpp"
#include "support/transport.hpp"

namespace aarbcd {

/// Without a transport it is a single process, for which nothing here does anything. Copies share
/// the transport and its counts.
///
/// A rank without rows is muted. It works on one stand-in row, so that no code need know of empty
/// arrays, and follows the others' decisions; but it adds nothing to any call here.
class Ranks {
 public:
  Ranks() = default;
  explicit Ranks(std::unique_ptr<const Transport> transport);

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool are_several() const { return size_ > 1; }
  [[nodiscard]] bool is_first() const { return rank_ == 0; }
  /// Whether they come from a transport, even if there is only one.
  [[nodiscard]] bool is_launched() const { return state_ != nullptr; }
  [[nodiscard]] bool is_muted() const { return is_muted_; }
  /// Whether it is the first that is not muted, and so may add what a sum is to have only once.
  [[nodiscard]] bool leads() const { return rank_ == leader_; }
  /// These ranks, with those muted that have no rows. It takes a round.
  [[nodiscard]] Ranks muting(bool lacks_rows) const;
  /// These ranks, for calls that are not about rows.
  [[nodiscard]] Ranks unmuted() const;
  [[nodiscard]] bool is_any_muted() const { return is_any_muted_; }
  /// The collective calls so far, and the bytes that this rank has put into them.
  [[nodiscard]] Index rounds() const;
  [[nodiscard]] Index bytes_sent() const;
  /// Whether it is within a call. Any thread may ask this, and for rounds().
  [[nodiscard]] bool is_waiting() const;

  /// Each takes one round, which also carries the alarms, the signal and any deferred failure.
  void sum(Span values) const { sum({values}); }
  void sum(std::initializer_list<Span> lists) const {
    if (are_several()) reduce(lists, Transport::Operation::sum);
  }
  /// A sum that copies nothing, since the list itself can grow by what else a round carries.
  void sum_within(std::vector<double>& message) const;
  void maximise(Span values) const {
    if (are_several()) reduce({values}, Transport::Operation::maximum);
  }
  [[nodiscard]] double sum(double value) const { return sum(Span(&value, 1)), value; }
  [[nodiscard]] double maximum(double value) const { return maximise(Span(&value, 1)), value; }
  [[nodiscard]] Index total(Index count) const {
    return are_several() ? static_cast<Index>(sum(static_cast<double>(count))) : count;
  }
  [[nodiscard]] bool any(bool holds) const { return maximum(holds ? 1 : 0) > 0; }
  /// The sums of whole numbers, each of which must fit its type.
  template <class Count>
  void add_up(std::span<Count> counts) const {
    if (!are_several()) return;
    std::vector<double> sums(counts.begin(), counts.end());
    sum(Span(sums));
    std::ranges::transform(sums, counts.begin(), [](double x) { return static_cast<Count>(x); });
  }
  /// One round, which carries nothing else.
  void sum_floats(std::span<float> values) const;
  /// One round for a plain struct with a member add(other), such as a sum in twice the precision.
  template <class Item>
  void merge(std::span<Item> items) const {
    if (!are_several()) return;
    if (is_muted_) std::ranges::fill(items, Item{});
    merge_bytes(std::as_writable_bytes(items), sizeof(Item),
                [](const void* from, void* to, Index count) {
                  for (Index k = 0; k < count; ++k)
                    static_cast<Item*>(to)[k].add(static_cast<const Item*>(from)[k]);
                });
  }

  /// This rank's place when all ranks' counts are laid end to end, and their total.
  struct Place {
    Index first;
    Index all;
  };
  [[nodiscard]] Place place_of(Index count) const;

  /// The parcels of the ranks that are not muted, in their order.
  [[nodiscard]] std::vector<std::string> gather(std::string parcel) const;
  /// Their containers, end to end.
  template <class List>
  [[nodiscard]] List concatenate(List local) const {
    if (!are_several()) return local;
    List all;
    for (const std::string& each : gather(packed(std::exchange(local, {})))) {
      std::string_view parcel = each;
      unpack(parcel, all);
    }
    return all;
  }
  /// The union of their ascending lists.
  [[nodiscard]] std::vector<Index> unite(std::span<const Index> local) const;
  /// Sends a parcel to each rank, and returns the one from each.
  [[nodiscard]] std::vector<std::string> exchange(std::vector<std::string> parcels) const;
  /// The first rank gets the parcels that are not empty, and the others get none.
  [[nodiscard]] std::vector<std::string> collect(std::string parcel) const;

  /// An even share of this rank's cores, among the ranks that may use the same ones.
  [[nodiscard]] int share_of_cores() const;
  /// The work that every rank repeats must give the same bits there, from the same plans. So all
  /// take the fewest threads, the narrowest vectors and the least spare memory that any has.
  [[nodiscard]] Team agree_on_resources(int threads, const MemoryBudget& budget) const;
  /// Whether all are on one machine, which they learn in that round.
  [[nodiscard]] bool share_a_machine() const;

  /// Runs work that makes no calls here. If it throws on any rank, all throw the first one's error.
  void together(const std::function<void()>& work) const;
  /// The same without a round of its own, where a sum or a maximum follows before the work is used.
  void attempt(const std::function<void()>& work) const;
  /// For a failure amid work that does make calls: all throw it in the next round. Any thread may
  /// call it.
  void defer(const std::exception_ptr& failure) const;
  /// While the result lives, the alarm rings only in a round, and then on every rank.
  [[nodiscard]] std::shared_ptr<void> carry(Alarm& alarm) const;
  /// Tells the others of a wish without a round of its own. Returns true, on every rank alike, once
  /// a round has passed since any rank had the wish.
  [[nodiscard]] bool signal(bool wish) const;

 private:
  struct State;

  void reduce(std::initializer_list<Span> lists, Transport::Operation operation) const;
  void reduce_with_flags(std::vector<double>& message, Transport::Operation operation) const;
  void reduce_plainly(Span values, Transport::Operation operation) const;
  void merge_bytes(std::span<std::byte> items, std::size_t size, Transport::Merger merger) const;
  void gather(std::string_view local, std::size_t unit,
              const std::function<void(int, std::string_view)>& visit) const;
  [[noreturn]] void throw_failure() const;

  std::shared_ptr<State> state_;
  int rank_ = 0;
  int size_ = 1;
  int leader_ = 0;
  bool is_muted_ = false;
  bool is_any_muted_ = false;
};

}  // namespace aarbcd
