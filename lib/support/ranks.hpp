// The processes that share out a problem's rows. A sum over rows is a sum over threads, and then
// over these. Every decision must come from such sums, so that all ranks make the same calls here.
#pragma once

#include <exception>
#include <functional>
#include <mutex>
#include <span>
#include <vector>

#include "support/alarm.hpp"
#include "support/memory.hpp"

namespace aarbcd {

/// On its own it is a single process, for which nothing here does anything. A transport derives
/// from it.
class Ranks {
 public:
  Ranks() = default;
  Ranks(const Ranks&) = delete;
  Ranks& operator=(const Ranks&) = delete;
  virtual ~Ranks() = default;
  static const Ranks& alone();

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool are_several() const { return size_ > 1; }
  /// Whether they come from a transport, even if there is only one.
  [[nodiscard]] bool is_launched() const { return chunk_bytes_ > 0; }
  /// The collective calls so far, and the bytes that this rank has put into them.
  [[nodiscard]] Index rounds() const { return rounds_; }
  [[nodiscard]] Index bytes_sent() const { return bytes_sent_; }

  /// Each takes one round, which also carries the alarm and any deferred failure.
  void sum(Span values) const {
    if (are_several()) reduce(values, Operation::sum);
  }
  void maximise(Span values) const {
    if (are_several()) reduce(values, Operation::maximum);
  }
  [[nodiscard]] double sum(double value) const { return sum(Span(&value, 1)), value; }
  [[nodiscard]] double maximum(double value) const { return maximise(Span(&value, 1)), value; }
  /// The same for a plain struct with a member add(other), such as a sum in twice the precision.
  template <class Item>
  void merge(std::span<Item> items) const {
    if (!are_several()) return;
    merge_bytes(std::as_writable_bytes(items), sizeof(Item),
                [](const void* from, void* to, Index count) {
                  for (Index k = 0; k < count; ++k)
                    static_cast<Item*>(to)[k].add(static_cast<const Item*>(from)[k]);
                });
  }

  /// Every rank's list, in their order.
  [[nodiscard]] std::vector<std::vector<Index>> gather(std::span<const Index> local) const;
  [[nodiscard]] std::vector<double> concatenate(ConstSpan local) const;
  /// The union of their ascending lists.
  [[nodiscard]] std::vector<Index> unite(std::span<const Index> local) const;

  /// An even share of this rank's cores, among the ranks that may use the same ones.
  [[nodiscard]] int share_of_cores() const;

  /// Runs work that makes no calls here. If it throws on any rank, all throw the first one's error.
  void together(const std::function<void()>& work) const;
  /// For a failure amid work that does make calls: all throw it in the next round. Any thread may
  /// call it.
  void defer(const std::exception_ptr& failure) const;
  /// From now on the alarm rings only in a round, and then on every rank. Null ends that.
  void carry(Alarm* alarm) const { alarm_ = alarm; }

 protected:
  enum class Operation { sum, maximum };
  using Merger = void (*)(const void* from, void* to, Index count);

  /// No call of the transport's carries more than chunk_bytes.
  Ranks(int rank, int size, Index chunk_bytes)
      : rank_(rank), size_(size), chunk_bytes_(chunk_bytes) {}

  // Each is one collective call, with the same bits as its result on every rank.
  virtual void all_reduce(Span /*values*/, Operation /*operation*/) const {}
  virtual void all_merge(std::span<std::byte> /*items*/, std::size_t /*size*/,
                         Merger /*merger*/) const {}
  virtual void all_gather(std::span<const Index> /*local*/, std::span<const int> /*counts*/,
                          Index* /*all*/) const {}

 private:
  void reduce(Span values, Operation operation) const;
  void reduce_plainly(Span values, Operation operation) const;
  void merge_bytes(std::span<std::byte> items, std::size_t size, Merger merger) const;
  void gather(std::span<const Index> local,
              const std::function<void(int, std::span<const Index>)>& visit) const;
  [[noreturn]] void throw_failure() const;
  void count(std::size_t bytes) const;

  int rank_ = 0;
  int size_ = 1;
  Index chunk_bytes_ = 0;
  mutable Index rounds_ = 0;
  mutable Index bytes_sent_ = 0;
  mutable std::vector<double> message_;
  mutable Alarm* alarm_ = nullptr;
  mutable std::mutex guard_;
  mutable std::exception_ptr failure_;
};

}  // namespace aarbcd
