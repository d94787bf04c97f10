#include "solvers/block/row_state.hpp"

#include <algorithm>
#include <array>
#include <span>
#include <utility>

namespace aarbcd {

RowState::RowState(const Design& design, const Partition& partition, BlockMinimisers& minimisers)
    : State(partition.starts),
      team_(design.team()),
      partition_(partition),
      minimisers_(minimisers),
      held_(design.budget(), design.vector_bytes(2, 0) + array_bytes(design.nonzeros()),
            "the rows of each block"),
      residuals_(design, partition.columns),
      sums_(team_, partition.size(), design.budget()),
      tiles_(design, partition, false),
      slopes_(design.rows()),
      touched_(team_.size()) {
  std::vector<Index> last_block(design.rows(), -1);
  team_.run([&](int part) {
    TouchedRows& touched = touched_[part];
    for (Index i = 0; i < blocks(); ++i) {
      const auto note = [&](Index row) {
        if (std::exchange(last_block[row], i) != i) touched.rows.push_back(static_cast<Id>(row));
        return 0.0;
      };
      tiles_.gather(part, i, note, sums_.start(part, block(i)));
      std::sort(touched.rows.begin() + touched.starts.back(), touched.rows.end());
      touched.starts.push_back(std::ssize(touched.rows));
    }
  });
}

std::span<const Id> RowState::rows_of(int part, Index block) const {
  const TouchedRows& touched = touched_[part];
  return std::span(touched.rows)
      .subspan(touched.starts[block], touched.starts[block + 1] - touched.starts[block]);
}

// Only the penalty reads v itself. A free variable counts from 0, so that its moves keep their
// digits.
double RowState::origin(const Point& point, Index position) const {
  const Id j = partition_.columns[position];
  return problem_.penalty.at(j) > 0 ? point.coefficients()[j] : 0;
}

void RowState::read_step(const Point& point, double s, Span step) const {
  std::fill(step.begin(), step.end(), 0.0);
  for (Index j = 0; j < partition_.size(); ++j)
    step[partition_.columns[j]] = s * u()[j] + (v()[j] - origin(point, j));
}

void RowState::start(const Point& point) {
  problem_ = point.problem();
  const Span v = reset();
  for (Index j = 0; j < partition_.size(); ++j) v[j] = origin(point, j);
  residuals_.reset(ArrayAt{point.margins().data()});
  untouched_value_ = 0;
  untouched_value_ = point.value() - value(0);
}

// X_i' phi'(s r_u + r_v) + l2 (s u_i + v_i), with phi' taken on the block's rows alone.
void RowState::gradient(Index block, double s, Span out) {
  const Range range = this->block(block);
  const auto margin = residuals_.at(s);
  const double* totals = sums_.collect(range, tiles_.entries(block), [&](int part, double* sum) {
    const std::span<const Id> rows = rows_of(part, block);
    RowValues t;
    for_batches({0, std::ssize(rows)}, [&](RowBatch batch) {
      batch.ids = rows.data();
      for (Index k = 0; k < batch.size; ++k) t[k] = margin(batch[k]);
      problem_.loss->slopes(problem_.data, batch, t.data());
      for (Index k = 0; k < batch.size; ++k) slopes_[batch[k]] = t[k];
    });
    tiles_.gather(part, block, ArrayAt{slopes_.data()}, sum);
  });
  for (Index j = range.begin; j < range.end; ++j) {
    out[j] = totals[j] + problem_.penalty.at(partition_.columns[j]) * (s * u()[j] + v()[j]);
  }
}

std::vector<Id> RowState::rows_of(Index block) const {
  std::vector<Id> rows;
  for (int part = 0; part < team_.size(); ++part) {
    rows.insert(rows.end(), rows_of(part, block).begin(), rows_of(part, block).end());
  }
  return rows;
}

void RowState::exact_step(Index block, double s, Span out) {
  const Range range = this->block(block);
  if (range.size() == 0) return;
  for (Index j = range.begin; j < range.end; ++j) out[j] = s * u()[j] + v()[j];
  minimisers_.find_step(*this, block, s, out.subspan(range.begin, range.size()));
}

void RowState::follow_move(Index block, ConstSpan step, double into_u, double into_v) {
  team_.run(
      [&](int part) {
        residuals_.move(tiles_, part, block, step, Double2{into_u, into_v});
      },
      tiles_.entries(block));
}

double RowState::value(double s) {
  const auto margin = residuals_.at(s);
  const double loss = residuals_.sum_batches([&](RowBatch batch) {
    std::array<RowValues, 3> work;
    auto& [t, slope, curvature] = work;
    for (Index k = 0; k < batch.size; ++k) t[k] = margin(batch[k]);
    return problem_.loss
        ->evaluate(problem_.data, batch, t.data(), 0, slope.data(), curvature.data())
        .value;
  });
  return untouched_value_ + loss + team_.sum(partition_.size(), [&](Index j) {
    const double x = s * u()[j] + v()[j];
    return problem_.penalty.of(partition_.columns[j]).value(x);
  });
}

}  // namespace aarbcd
