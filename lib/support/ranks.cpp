#include "support/ranks.hpp"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <exception>
#include <iterator>
#include <limits>
#include <mutex>
#include <new>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/team.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

/// What follows the values of a round. Each is above 0 if it holds on any rank.
enum Flag { kFailed, kInterrupted, kOutOfTime, kFlags };

/// A letter for its class, and then its message.
std::string failure_text(const std::exception_ptr& failure) {
  try {
    std::rethrow_exception(failure);
  } catch (const OptionError& error) {
    return concat('O', error.what());
  } catch (const std::bad_alloc&) {
    return "Eout of memory";
  } catch (const std::exception& error) {
    return concat('E', error.what());
  } catch (...) {
    return "Ea callback has thrown";
  }
}

}  // namespace

const Ranks& Ranks::alone() {
  static const Ranks kAlone;
  return kAlone;
}

void Ranks::count(std::size_t bytes) const {
  ++rounds_;
  bytes_sent_ += static_cast<Index>(bytes);
}

void Ranks::reduce_plainly(Span values, Operation operation) const {
  const std::size_t most = chunk_bytes_ / sizeof(double);
  for (; !values.empty(); values = values.subspan(std::min(most, values.size()))) {
    const Span chunk = values.first(std::min(most, values.size()));
    all_reduce(chunk, operation);
    count(chunk.size_bytes());
  }
}

// Only the last chunk is copied, to make room for the flags.
void Ranks::reduce(Span values, Operation operation) const {
  if (operation == Operation::maximum)  // or the result would depend on the order
    std::ranges::replace_if(
        values, [](double x) { return std::isnan(x); }, std::numeric_limits<double>::infinity());
  const Span last =
      values.last(std::min<std::size_t>(values.size(), chunk_bytes_ / sizeof(double) - kFlags));
  reduce_plainly(values.first(values.size() - last.size()), operation);
  const Status wish =
      alarm_ != nullptr ? alarm_->local_cause().value_or(Status::converged) : Status::converged;
  message_.assign(last.begin(), last.end());
  message_.insert(message_.end(), {failure_ ? 1.0 : 0.0, wish == Status::interrupted ? 1.0 : 0.0,
                                   wish == Status::time_limit ? 1.0 : 0.0});
  reduce_plainly(message_, operation);
  std::copy_n(message_.begin(), last.size(), last.begin());
  const ConstSpan flags = ConstSpan(message_).last(kFlags);
  if (flags[kFailed] > 0) throw_failure();
  if (alarm_ != nullptr && flags[kInterrupted] + flags[kOutOfTime] > 0)
    alarm_->agree_on(flags[kInterrupted] > 0 ? Status::interrupted : Status::time_limit);
}

void Ranks::merge_bytes(std::span<std::byte> items, std::size_t size, Merger merger) const {
  const std::size_t most = std::max<std::size_t>(chunk_bytes_ / size, 1) * size;
  for (; !items.empty(); items = items.subspan(std::min(most, items.size()))) {
    const std::span<std::byte> chunk = items.first(std::min(most, items.size()));
    all_merge(chunk, size, merger);
    count(chunk.size());
  }
}

/// Calls visit(rank, a piece of its list), with each rank's pieces in order.
void Ranks::gather(std::span<const Index> local,
                   const std::function<void(int, std::span<const Index>)>& visit) const {
  if (!are_several()) return visit(0, local);
  std::vector<double> left(size_);
  left[rank_] = static_cast<double>(local.size());
  reduce_plainly(left, Operation::sum);
  std::vector<int> counts(size_);
  while (!is_zero(left)) {
    Index room = chunk_bytes_ / static_cast<Index>(sizeof(Index));
    for (int r = 0; r < size_; ++r) {
      counts[r] = static_cast<int>(std::min(room, static_cast<Index>(left[r])));
      room -= counts[r];
      left[r] -= counts[r];
    }
    Buffer<Index> all(std::reduce(counts.begin(), counts.end()));
    all_gather(local.first(counts[rank_]), counts, all.data());
    count(local.first(counts[rank_]).size_bytes());
    local = local.subspan(counts[rank_]);
    for (int r = 0, first = 0; r < size_; first += counts[r++]) {
      if (counts[r] > 0) visit(r, std::span(all).subspan(first, counts[r]));
    }
  }
}

std::vector<std::vector<Index>> Ranks::gather(std::span<const Index> local) const {
  std::vector<std::vector<Index>> lists(size_);
  gather(local, [&](int r, std::span<const Index> piece) {
    lists[r].insert(lists[r].end(), piece.begin(), piece.end());
  });
  return lists;
}

std::vector<double> Ranks::concatenate(ConstSpan local) const {
  std::vector<Index> bits;
  for (const double each : local) bits.push_back(std::bit_cast<Index>(each));
  std::vector<double> all;
  gather(bits, [&](int /*rank*/, std::span<const Index> piece) {
    for (const Index each : piece) all.push_back(std::bit_cast<double>(each));
  });
  return all;
}

std::vector<Index> Ranks::unite(std::span<const Index> local) const {
  std::vector<Index> all;
  gather(local, [&](int /*rank*/, std::span<const Index> piece) {
    const std::vector<Index> before = std::exchange(all, {});
    std::ranges::set_union(before, piece, std::back_inserter(all));
  });
  return all;
}

int Ranks::share_of_cores() const {
  struct {
    std::array<char, 256> host;
    cpu_set_t cores;
  } place{};
  gethostname(place.host.data(), place.host.size());
  sched_getaffinity(0, sizeof place.cores, &place.cores);
  std::vector<double> places(size_);
  places[rank_] = static_cast<double>(
      std::hash<std::string_view>()({reinterpret_cast<const char*>(&place), sizeof place}) >> 12U);
  sum(Span(places));
  const auto share = Team::cores() / static_cast<int>(std::ranges::count(places, places[rank_]));
  return std::clamp(share, 1, Team::offered());
}

void Ranks::defer(const std::exception_ptr& failure) const {
  const std::scoped_lock lock(guard_);
  if (!failure_) failure_ = failure;
}

void Ranks::together(const std::function<void()>& work) const {
  if (!are_several()) return work();
  try {
    work();
  } catch (...) {
    defer(std::current_exception());
  }
  sum(Span());
}

// Bad usage that all ranks have met is no rank's fault.
void Ranks::throw_failure() const {
  const std::string local = failure_ ? failure_text(std::exchange(failure_, nullptr)) : "";
  const std::vector<std::vector<Index>> texts =
      gather(std::vector<Index>(local.begin(), local.end()));
  const auto first = std::ranges::find_if(texts, [](const auto& each) { return !each.empty(); });
  const std::string message(first->begin() + 1, first->end());
  const std::string placed = concat("rank ", first - texts.begin(), ": ", message);
  if (first->front() != 'O') throw Error(placed);
  throw OptionError(std::ranges::count(texts, *first) == size_ ? message : placed);
}

}  // namespace aarbcd
