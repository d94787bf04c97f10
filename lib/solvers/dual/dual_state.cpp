#include "solvers/dual/dual_state.hpp"

#include <algorithm>
#include <array>
#include <stdexcept>

#include "solvers/block/residuals.hpp"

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
                     ConstSpan alpha)
    : State(row_blocks(rows)),
      rows_(rows),
      loss_(loss),
      products_(products),
      by_row_(products.team.size() + 1),
      margins_(alpha.size(), 0.0) {
  std::copy(alpha.begin(), alpha.end(), reset().begin());
}

/// Runs task(part) on each thread, once that has followed the last move. The task is to read the
/// rows from `next` on.
template <class Task>
void DualState::after_pending_move(Index next, const Task& task) {
  products_.team.run([this, next, task, due = std::exchange(pending_, Move{})](int part) {
    const RowPack& pack = products_.layout.selected(part);
    const double* steps = by_row_.back().values.data();
    if (due.rows.size() > 0) {
      products_.pairs.empty() ? pack.add(due.rows, next, steps, -due.into[1], products_.r_v.data())
                              : pack.add(due.rows, next, steps, -due.into, products_.pairs.data());
    }
    task(part);
  });
}

void DualState::start() {
  if (products_.pairs.empty()) return;
  after_pending_move(0, [&](int part) {
    const Range local = products_.layout.positions_of(part);
    for (Index j = local.begin; j < local.end; ++j)
      products_.pairs[j] = Double2{0, products_.r_v[j]};
  });
}

void DualState::finish() {
  if (pending_.rows.size() > 0) after_pending_move(0, [](int /*part*/) {});
}

// t = X (s r_u + r_v) - singleton_term (s u + v) + base
void DualState::find_margins(Range range, double s) {
  after_pending_move(range.begin, [this, range, s](int part) {
    const RowPack& pack = products_.layout.selected(part);
    double* sums = by_row_[part].values.data();
    products_.pairs.empty() ? pack.multiply(range, products_.r_v.data(), sums)
                            : pack.multiply(range, products_.pairs.data(), s, sums);
  });
  vectorised(products_.team.vectors(), [&] {
    const double* local = &rows_.singleton_terms[range.begin];
    double* t = &margins_[range.begin];
    const double* bases = &rows_.bases[range.begin];
    const double* alpha = &v()[range.begin];
    for (Index k = 0; k < range.size(); ++k) t[k] = bases[k] - local[k] * alpha[k];
    for (Index k = 0; k < range.size() && s != 0; ++k) t[k] -= local[k] * s * u()[range.begin + k];
    for (int part = 0; part < products_.team.size(); ++part)
      add_scaled(range.size(), 1, by_row_[part].values.data(), t);
  });
}

// The smooth part's gradient is -t.
void DualState::gradient(Index block, double s, Span out) {
  const Range range = this->block(block);
  find_margins(range, s);
  for (Index k = range.begin; k < range.end; ++k) out[k] = -margins_[k];
}

// v' = argmin phi*(a) - t (a - v) + (L / stretch) (a - v)^2 / 2,  and the step is (v' - v) /
// stretch.
bool DualState::proximal_step(Index block, double s, double stretch, Span out) {
  const Range range = this->block(block);
  // These are read once the threads have met, when there is nothing else to do while they arrive.
  for (Index k = range.begin; k < range.end; k += kDoublesPerCacheLine) {
    for (const double* each : {rows_.labels.data(), rows_.weights.data(), rows_.bases.data(),
                               rows_.singleton_terms.data(), rows_.constants.data(), v().data()}) {
      __builtin_prefetch(each + k, 0, 2);
    }
  }
  find_margins(range, s);
  const double shrink = 1 / stretch;
  const double* constants = &rows_.constants[range.begin];
  std::array<double, RowPack::kLargestBlock> shrunk;
  for (Index k = 0; k < range.size() && stretch != 1; ++k) shrunk[k] = constants[k] * shrink;
  double* step = &out[range.begin];
  const double* from = &v()[range.begin];
  loss_.dual_steps({rows_.labels, rows_.weights}, {range.begin, range.size()},
                   &margins_[range.begin], stretch != 1 ? shrunk.data() : constants, from, step);
  movement_ += vectorised(products_.team.vectors(), [&] {
    double movement = 0;
#pragma omp simd reduction(+ : movement)
    for (Index k = 0; k < range.size(); ++k) {
      step[k] = (step[k] - from[k]) * shrink;
      movement += constants[k] * step[k] * step[k];
    }
    return movement / 2;
  });
  return true;
}

void DualState::follow_move(Index block, ConstSpan step, double into_u, double into_v) {
  finish();
  pending_ = {this->block(block), Double2{into_u, into_v}};
  std::copy_n(&step[pending_.rows.begin], pending_.rows.size(), by_row_.back().values.begin());
}

void DualState::follow_fold(double into_v, double keep) {
  after_pending_move(0, [&](int part) {
    const Range local = products_.layout.positions_of(part);
    for (Index j = local.begin; j < local.end; ++j) {
      products_.pairs[j] = Residuals::folded(products_.pairs[j], into_v, keep);
      products_.r_v[j] = products_.pairs[j][1];
    }
  });
}

void DualState::exact_step(Index /*block*/, double /*s*/, Span /*out*/) {
  throw std::logic_error("the dual has no exact steps");
}

double DualState::value(double /*s*/) {
  throw std::logic_error("the dual is judged by its gap, not by its value");
}

}  // namespace aarbcd
