#include "solvers/block/state.hpp"

#include <algorithm>
#include <utility>

namespace aarbcd {

State::State(std::vector<Index> starts)
    : starts_(std::move(starts)), u_(starts_.back()), v_(u_.size()), exact_move_(u_.size()) {}

Span State::reset() {
  std::fill(u_.begin(), u_.end(), 0.0);
  return v_;
}

void State::move(Index block, ConstSpan step, double into_u, double into_v) {
  const Range range = this->block(block);
  if (into_u != 0)
    add_scaled(range.size(), into_u, step.data() + range.begin, u_.data() + range.begin);
  add_scaled(range.size(), into_v, step.data() + range.begin, v_.data() + range.begin);
  follow_move(block, step, into_u, into_v);
}

void State::eliminate(double s) {
  if (block(last()).size() == 0) return;
  exact_step(last(), s, exact_move_);
  move(last(), exact_move_, 0, 1);
}

void State::fold(double into_v, double keep) {
  add_scaled(std::ssize(u_), into_v, u_.data(), v_.data());
  for (double& each : u_) each *= keep;
  follow_fold(into_v, keep);
}

void State::read(double s, Span x) const {
  for (std::size_t j = 0; j < x.size(); ++j) x[j] = s * u_[j] + v_[j];
}

}  // namespace aarbcd
