#include "support/ranks.hpp"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <cstring>
#include <exception>
#include <iterator>
#include <limits>
#include <memory>
#include <mutex>
#include <new>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/numbers.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

/// What follows the values of a round. Each is above 0 if it holds on any rank.
enum Flag { kFailed, kInterrupted, kOutOfTime, kSignalled, kFlags };

using Operation = Transport::Operation;

template <class Value, class Visit>
void in_chunks(std::span<Value> values, std::size_t bytes, const Visit& visit) {
  for (const std::size_t most = bytes / sizeof(Value); !values.empty();
       values = values.subspan(std::min(most, values.size())))
    visit(values.first(std::min(most, values.size())));
}

/// 52 bits that follow this machine's name and the given bytes.
double digest_of_machine(std::string_view more = {}) {
  std::array<char, 256> name{};
  gethostname(name.data(), name.size() - 1);
  return static_cast<double>(std::hash<std::string>()(concat(name.data(), more)) >> 12U);
}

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

struct Ranks::State {
  /// Makes one call of the transport's, into which this rank puts so many bytes.
  template <class Call>
  void call(std::size_t bytes, const Call& make) {
    is_waiting = true;
    make(*transport);
    bytes_sent += static_cast<Index>(bytes);
    ++rounds;
    is_waiting = false;
  }

  std::unique_ptr<const Transport> transport;
  std::atomic<Index> rounds = 0;
  std::atomic<bool> is_waiting = false;
  Index bytes_sent = 0;
  std::vector<double> message;
  std::vector<Alarm*> alarms;
  bool share_a_machine = false;
  bool has_wish = false;
  bool is_signalled = false;
  std::mutex guard;
  std::exception_ptr failure;
};

Ranks::Ranks(std::unique_ptr<const Transport> transport)
    : state_(std::make_shared<State>()), rank_(transport->rank), size_(transport->size) {
  state_->transport = std::move(transport);
}

Ranks Ranks::unmuted() const {
  Ranks copy = *this;
  copy.is_muted_ = false;
  return copy;
}

Ranks Ranks::muting(bool lacks_rows) const {
  if (!are_several()) return *this;
  Ranks copy = unmuted();
  Sums<2> found{lacks_rows ? 1.0 : 0.0, -static_cast<double>(lacks_rows ? size_ : rank_)};
  copy.maximise(found);
  copy.is_muted_ = lacks_rows;
  copy.is_any_muted_ = found[0] > 0;
  copy.leader_ = static_cast<int>(-found[1]);
  return copy;
}

Index Ranks::rounds() const {
  return state_ ? state_->rounds.load() : 0;
}

Index Ranks::bytes_sent() const {
  return state_ ? state_->bytes_sent : 0;
}

bool Ranks::is_waiting() const {
  return state_ && state_->is_waiting;
}

void Ranks::reduce_plainly(Span values, Operation operation) const {
  in_chunks(values, state_->transport->chunk_bytes, [&](Span chunk) {
    state_->call(chunk.size_bytes(), [&](const Transport& by) { by.all_reduce(chunk, operation); });
  });
}

// Of a long list, only the last chunk is copied, to make room for what follows it.
void Ranks::reduce(std::initializer_list<Span> lists, Operation operation) const {
  const auto last_of = [most = state_->transport->chunk_bytes / sizeof(double) - kFlags](
                           Span list) { return list.last(std::min(list.size(), most)); };
  std::vector<double>& message = state_->message;
  message.clear();
  for (const Span list : lists) {
    if (is_muted_) std::ranges::fill(list, operation == Operation::sum ? 0 : -kInfinity);
    if (operation == Operation::maximum)  // or the result would depend on the order
      std::ranges::replace_if(
          list, [](double x) { return std::isnan(x); }, kInfinity);
    const Span last = last_of(list);
    reduce_plainly(list.first(list.size() - last.size()), operation);
    message.insert(message.end(), last.begin(), last.end());
  }
  reduce_with_flags(message, operation);
  const double* next = message.data();
  for (const Span list : lists) {
    const Span last = last_of(list);
    std::copy_n(std::exchange(next, next + last.size()), last.size(), last.begin());
  }
}

void Ranks::sum_within(std::vector<double>& message) const {
  if (is_muted_) std::ranges::fill(message, 0);
  if (are_several()) reduce_with_flags(message, Operation::sum);
}

void Ranks::reduce_with_flags(std::vector<double>& message, Operation operation) const {
  std::array<double, kFlags> flags{state_->failure ? 1.0 : 0.0};
  flags[kSignalled] = std::exchange(state_->has_wish, false) ? 1 : 0;
  for (const Alarm* alarm : state_->alarms) {
    if (const std::optional<Status> cause = alarm->local_cause())
      flags[cause == Status::interrupted ? kInterrupted : kOutOfTime] = 1;
  }
  message.insert(message.end(), flags.begin(), flags.end());
  reduce_plainly(message, operation);
  std::copy(message.end() - kFlags, message.end(), flags.begin());
  message.resize(message.size() - kFlags);
  if (flags[kFailed] > 0) throw_failure();
  if (flags[kSignalled] > 0) state_->is_signalled = true;
  for (Alarm* alarm : state_->alarms) {
    if (flags[kInterrupted] + flags[kOutOfTime] > 0)
      alarm->agree_on(flags[kInterrupted] > 0 ? Status::interrupted : Status::time_limit);
  }
}

void Ranks::sum_floats(std::span<float> values) const {
  if (is_muted_) std::ranges::fill(values, 0);
  in_chunks(values, state_->transport->chunk_bytes, [&](std::span<float> chunk) {
    state_->call(chunk.size_bytes(), [&](const Transport& by) { by.all_sum(chunk); });
  });
}

void Ranks::merge_bytes(std::span<std::byte> items, std::size_t size,
                        Transport::Merger merger) const {
  const std::size_t most = std::max<std::size_t>(state_->transport->chunk_bytes / size, 1) * size;
  in_chunks(items, most, [&](std::span<std::byte> chunk) {
    state_->call(chunk.size(), [&](const Transport& by) { by.all_merge(chunk, size, merger); });
  });
}

Ranks::Place Ranks::place_of(Index count) const {
  std::vector<Index> counts(size_);
  counts[rank_] = count;
  add_up(std::span(counts));
  return {is_muted_ ? 0 : std::reduce(counts.begin(), counts.begin() + rank_),
          std::reduce(counts.begin(), counts.end())};
}

/// Calls visit(rank, a piece of its bytes), with each rank's pieces in order, in whole units.
void Ranks::gather(std::string_view local, std::size_t unit,
                   const std::function<void(int, std::string_view)>& visit) const {
  std::vector<double> left(size_);
  left[rank_] = is_muted_ ? 0 : static_cast<double>(local.size());
  reduce_plainly(left, Operation::sum);
  std::vector<int> sizes(size_);
  while (!is_zero(left)) {
    auto room = static_cast<Index>(state_->transport->chunk_bytes / unit * unit);
    for (int r = 0; r < size_; ++r) {
      sizes[r] = static_cast<int>(std::min(room, static_cast<Index>(left[r])));
      room -= sizes[r];
      left[r] -= sizes[r];
    }
    Buffer<char> all(std::reduce(sizes.begin(), sizes.end()));
    state_->call(sizes[rank_], [&](const Transport& by) {
      by.all_gather(local.substr(0, sizes[rank_]), {all.data(), sizes});
    });
    local.remove_prefix(sizes[rank_]);
    for (int r = 0, first = 0; r < size_; first += sizes[r++]) {
      if (sizes[r] > 0) visit(r, std::string_view(&all[first], sizes[r]));
    }
  }
}

std::vector<std::string> Ranks::gather(std::string parcel) const {
  if (!are_several()) return {std::move(parcel)};
  std::vector<std::string> parcels(size_);
  gather(parcel, 1, [&](int r, std::string_view piece) { parcels[r] += piece; });
  std::erase(parcels, "");
  return parcels;
}

std::vector<Index> Ranks::unite(std::span<const Index> local) const {
  if (!are_several()) return {local.begin(), local.end()};
  std::vector<Index> all;
  gather({reinterpret_cast<const char*>(local.data()), local.size_bytes()}, sizeof(Index),
         [&](int /*rank*/, std::string_view bytes) {
           Buffer<Index> piece(bytes.size() / sizeof(Index));
           std::memcpy(piece.data(), bytes.data(), bytes.size());
           const std::vector<Index> before = std::exchange(all, {});
           std::ranges::set_union(before, piece, std::back_inserter(all));
         });
  return all;
}

// The first call tells each rank what to expect, and the largest parcel that any rank has.
std::vector<std::string> Ranks::exchange(std::vector<std::string> parcels) const {
  // The copies that a call needs should be small beside a table's column.
  constexpr Index kMostExchanged = Index{1} << 22U;
  if (!are_several()) return parcels;
  if (is_muted_) parcels.assign(size_, "");
  std::vector<std::string> received(size_);
  received[rank_] = std::exchange(parcels[rank_], "");
  std::vector<int> outgoing(size_, 2 * sizeof(Index));
  std::vector<int> incoming = outgoing;
  const auto call = [&](void* from, void* to) {
    state_->call(std::reduce(outgoing.begin(), outgoing.end()), [&](const Transport& by) {
      by.all_to_all({static_cast<char*>(from), outgoing}, {static_cast<char*>(to), incoming});
    });
  };
  const Index largest = std::ssize(*std::ranges::max_element(parcels, {}, &std::string::size));
  std::vector<std::array<Index, 2>> told(size_);
  std::vector<std::array<Index, 2>> heard(size_);
  for (int r = 0; r < size_; ++r) told[r] = {std::ssize(parcels[r]), largest};
  call(told.data(), heard.data());
  Index longest = 0;
  for (int r = 0; r < size_; ++r) {
    received[r].reserve(heard[r][0]);
    longest = std::max(longest, heard[r][1]);
  }
  const Index most =
      std::max<Index>(std::min(state_->transport->chunk_bytes / size_, kMostExchanged), 1);
  for (Index first = 0; first < longest; first += most) {
    std::string sent;
    for (int r = 0; r < size_; ++r) {
      outgoing[r] = static_cast<int>(std::clamp<Index>(told[r][0] - first, 0, most));
      incoming[r] = static_cast<int>(std::clamp<Index>(heard[r][0] - first, 0, most));
      if (outgoing[r] > 0) sent.append(parcels[r], first, outgoing[r]);
    }
    std::string arrived(std::reduce(incoming.begin(), incoming.end()), 0);
    call(sent.data(), arrived.data());
    for (int r = 0, at = 0; r < size_; at += incoming[r++])
      received[r].append(arrived, at, incoming[r]);
  }
  return received;
}

std::vector<std::string> Ranks::collect(std::string parcel) const {
  std::vector<std::string> parcels(size_);
  parcels.front() = std::move(parcel);
  parcels = exchange(std::move(parcels));
  std::erase(parcels, "");
  return parcels;
}

int Ranks::share_of_cores() const {
  cpu_set_t cores{};
  sched_getaffinity(0, sizeof cores, &cores);
  std::vector<double> places(size_);
  places[rank_] = digest_of_machine({reinterpret_cast<const char*>(&cores), sizeof cores});
  unmuted().sum(Span(places));
  const auto share = Team::cores() / static_cast<int>(std::ranges::count(places, places[rank_]));
  return std::clamp(share, 1, Team::offered());
}

Team Ranks::agree_on_resources(int threads, const MemoryBudget& budget) const {
  // The rest is left for the vectors that come beside the plans.
  constexpr double kPlansShare = 0.5;
  const Team local(threads);
  if (!are_several()) return local;
  const double machine = digest_of_machine();
  Sums<5> least{-static_cast<double>(local.size()), -static_cast<double>(local.vectors()),
                -budget.left(), -machine, machine};
  unmuted().maximise(least);
  state_->share_a_machine = -least[3] == least[4];
  budget.share(-kPlansShare * least[2],
               [ranks = *this](const std::exception_ptr& failure) { ranks.defer(failure); });
  return Team(static_cast<int>(-least[0]), static_cast<Vectors>(-least[1]));
}

bool Ranks::share_a_machine() const {
  return !are_several() || state_->share_a_machine;
}

std::shared_ptr<void> Ranks::carry(Alarm& alarm) const {
  if (!are_several()) return nullptr;
  alarm.share();
  state_->alarms.push_back(&alarm);
  return {&alarm, [state = state_](Alarm* carried) {
            state->alarms.erase(std::ranges::find(state->alarms, carried));
          }};
}

bool Ranks::signal(bool wish) const {
  if (!are_several()) return wish;
  const bool is_signalled = std::exchange(state_->is_signalled, false);
  state_->has_wish = wish && !is_signalled;
  return is_signalled;
}

void Ranks::defer(const std::exception_ptr& failure) const {
  const std::scoped_lock lock(state_->guard);
  if (!state_->failure) state_->failure = failure;
}

void Ranks::attempt(const std::function<void()>& work) const {
  if (!are_several()) return work();
  try {
    work();
  } catch (...) {
    defer(std::current_exception());
  }
}

void Ranks::together(const std::function<void()>& work) const {
  attempt(work);
  sum(Span());
}

// What all ranks have met is no rank's fault.
void Ranks::throw_failure() const {
  const std::exception_ptr failure = std::exchange(state_->failure, nullptr);
  const std::vector<std::string> texts =
      unmuted().concatenate(std::vector{failure ? failure_text(failure) : ""});
  const auto first = std::ranges::find_if(texts, [](const auto& each) { return !each.empty(); });
  const std::string message = concat(std::ranges::count(texts, *first) == size_
                                         ? ""
                                         : concat("rank ", first - texts.begin(), ": "),
                                     first->substr(1));
  if (first->front() == 'O') throw OptionError(message);
  throw Error(message);
}

}  // namespace aarbcd
