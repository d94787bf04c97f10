#include "method/dual_state.hpp"

#include <algorithm>
#include <array>

namespace aarbcd {
namespace {

/// Blocks of rows, and after them an empty exact block.
std::vector<Index> row_blocks(const DualRows& rows) {
  const Index size = std::ssize(rows.rows);
  std::vector<Index> starts;
  for (Index first = 0; first < size; first += rows.block_size) starts.push_back(first);
  starts.insert(starts.end(), 2, size);
  return starts;
}

}  // namespace

DualState::DualState(const DualRows& rows, const RowLoss& loss, const DualProducts& products,
                     Range parts, ConstSpan alpha)
    : State(row_blocks(rows)),
      rows_(rows),
      loss_(loss),
      products_(products),
      parts_(parts),
      margins_(alpha.size(), 0.0) {
  std::copy(alpha.begin(), alpha.end(), reset().begin());
}

// A block is too small for the processor to fetch ahead in. A hundred runs are still as good as a
// full shuffle, since the rows themselves are in a random order.
Index DualState::blocks_in_a_run() const {
  constexpr Index kRuns = 100;
  return 1 + blocks() / kRuns;
}

// The smooth part's gradient is -t, for the margins  t = X (s r_u + r_v) - own (s u + v) + base.
void DualState::gradient(Index block, double s, Span out) {
  const Range range = this->block(block);
  ++round_;
  for (auto part = static_cast<int>(parts_.begin); part < parts_.end; ++part) {
    double* sums = products_.exchange.slot(part, round_);
    products_.layout.multiply(part, rows_of(range), products_.r_v.data(), sums);
    if (!products_.r_u.empty()) {
      std::array<double, Exchange::kLongest> of_u;
      products_.layout.multiply(part, rows_of(range), products_.r_u.data(), of_u.data());
      add_scaled(range.size(), s, of_u.data(), sums);
    }
    products_.exchange.publish(part, round_);
  }
  for (Index k = range.begin; k < range.end; ++k) {
    margins_[k] = rows_.bases[k] - rows_.own_terms[k] * (s != 0 ? s * u()[k] + v()[k] : v()[k]);
  }
  products_.exchange.add_total(round_, range.size(), &margins_[range.begin]);
  for (Index k = range.begin; k < range.end; ++k) out[k] = -margins_[k];
}

// v' = argmin phi*(a) - t (a - v) + (L / stretch) (a - v)^2 / 2,  and the step is (v' - v) /
// stretch.
bool DualState::proximal_step(Index block, double s, double stretch, Span out) {
  const Range range = this->block(block);
  gradient(block, s, out);
  const double shrink = 1 / stretch;
  const double* constants = &rows_.constants[range.begin];
  std::array<double, Exchange::kLongest> curvature;
  for (Index k = 0; k < range.size(); ++k) curvature[k] = constants[k] * shrink;
  double* step = &out[range.begin];
  const double* from = &v()[range.begin];
  loss_.dual_steps({rows_.labels, rows_.weights}, {range.begin, range.size()},
                   &margins_[range.begin], curvature.data(), from, step);
  for (Index k = 0; k < range.size(); ++k) step[k] = (step[k] - from[k]) * shrink;
  movement_ +=
      sum_terms(range.size(), [&](Index k) { return constants[k] * step[k] * step[k]; }) / 2;
  return true;
}

void DualState::follow_move(Index block, ConstSpan step, double into_u, double into_v) {
  const Range range = this->block(block);
  for (auto part = static_cast<int>(parts_.begin); part < parts_.end; ++part) {
    const auto add = [&](double into, Span product) {
      products_.layout.add_rows(part, rows_of(range), &step[range.begin], -into, product.data());
    };
    add(into_v, products_.r_v);
    if (into_u != 0) add(into_u, products_.r_u);
  }
}

void DualState::follow_fold(double into_v, double keep) {
  for (auto part = static_cast<int>(parts_.begin); part < parts_.end; ++part) {
    const Range own = products_.layout.positions_of(part);
    for (Index j = own.begin; j < own.end; ++j) {
      products_.r_v[j] += into_v * products_.r_u[j];
      products_.r_u[j] *= keep;
    }
  }
}

void DualState::exact_step(Index /*block*/, double /*s*/, Span /*out*/) {
  throw std::logic_error("the dual has no exact steps");
}

double DualState::value(double /*s*/) {
  throw std::logic_error("the dual is judged by its gap, not by its value");
}

}  // namespace aarbcd
