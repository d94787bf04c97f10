#include "linear/absorb/own_columns.hpp"

#include <algorithm>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace aarbcd {

OwnColumns::OwnColumns(const EffectsProblem& problem)
    : ranks_(problem.ranks), columns_(problem.columns), all_columns_(columns_) {
  for (const TermColumns& term : problem.factors) {
    if (!term.division) continue;
    parts_.push_back({{term.first_column, term.first_column + term.levels}, term.place()});
    all_columns_ += term.place().all - term.levels;
  }
}

/// send(parcel) returns the ranks' parcels, or none.
template <class Send>
std::vector<double> OwnColumns::join(std::vector<double> own, const Send& send) const {
  if (parts_.empty()) return own;
  std::vector<double> all;
  for (ConstSpan rest = own; !rest.empty(); rest = rest.subspan(columns_)) {
    std::string parcel;
    for (const Part& part : parts_) pack(parcel, rest.subspan(part.own.begin, part.own.size()));
    const std::vector<std::string> parcels = send(std::move(parcel));
    if (parcels.empty()) continue;
    all.reserve(std::ssize(own) / columns_ * all_columns_);
    std::vector<std::string_view> sent(parcels.begin(), parcels.end());
    Index done = 0;
    for (const Part& part : parts_) {
      all.insert(all.end(), rest.begin() + done, rest.begin() + part.own.begin);
      for (std::string_view& each : sent) unpack(each, all);
      done = part.own.end;
    }
    all.insert(all.end(), rest.begin() + done, rest.begin() + columns_);
  }
  return all;
}

std::vector<double> OwnColumns::widen(std::vector<double> own) const {
  return join(std::move(own), [&](std::string parcel) { return ranks_.gather(std::move(parcel)); });
}

std::vector<double> OwnColumns::collect(std::vector<double> own) const {
  return join(std::move(own),
              [&](std::string parcel) { return ranks_.collect(std::move(parcel)); });
}

std::vector<double> OwnColumns::narrow(ConstSpan all) const {
  std::vector<double> own;
  const auto take = [&](Index first, Index count, Index passed) {
    own.insert(own.end(), all.begin() + first, all.begin() + first + count);
    all = all.subspan(passed);
  };
  while (!all.empty()) {
    Index done = 0;
    for (const Part& part : parts_) {
      take(0, part.own.begin - done, part.own.begin - done);
      take(part.place.first, part.own.size(), part.place.all);
      done = part.own.end;
    }
    take(0, columns_ - done, columns_ - done);
  }
  return own;
}

bool OwnColumns::is_divided(Index column) const {
  return std::ranges::any_of(
      parts_, [&](const Part& part) { return part.own.begin <= column && column < part.own.end; });
}

}  // namespace aarbcd
