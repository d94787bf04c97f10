#include "solvers/block/quadratic_state.hpp"

#include <algorithm>
#include <span>
#include <stdexcept>
#include <utility>
#include <vector>

namespace aarbcd {

QuadraticState::QuadraticState(QuadraticModel& model)
    : State(model.partition().starts),
      model_(model),
      team_(model.design().team()),
      held_(model.design().budget(), (1 + 2 + team_.size()) * array_bytes(model.exact().size()),
            "the exact block's products"),
      tiles_(model.tiles()),
      exact_(model.exact_range()),
      residuals_(model.design(), std::span(model.partition().columns).first(exact_.begin)),
      crossed_(exact_.size()),
      partial_crossed_(team_.size(), Buffer<double>(exact_.size(), 0.0)),
      pending_step_(exact_.begin) {
  update_cross_product();
}

void QuadraticState::update_cross_product() {
  if (exact_.size() == 0) return;
  cross_ = {};
  held_by_cross_ = {};
  cross_ = model_.exact().cross(std::span(model_.partition().columns).first(exact_.begin),
                                model_.curvature());
  held_by_cross_ = {model_.design().budget(), CscMatrix::bytes(cross_.nonzeros(), cross_.columns()),
                    "the exact block's cross product"};
}

void QuadraticState::start(double value) {
  const Span v = reset();
  std::fill(v.begin(), v.end(), 0.0);
  std::fill(crossed_.begin(), crossed_.end(), Double2{});
  residuals_.reset([](Index /*row*/) { return 0.0; });
  pending_.reset();
  start_value_ = value;
}

// x'Dx + l2 - G_i' F^-1 G_i
void QuadraticState::tighten(Metric& metric) {
  constexpr double kCancellationMargin = 1e-4;  // far above the rounding of the difference
  std::vector<double> solved(exact_.size());
  for (Index i = 0; i < last() && !solved.empty(); ++i) {
    const Index j = block(i).begin;
    if (block(i).size() != 1 || metric.inverse_norm[j] == 0) continue;
    const Id* rows = cross_.indices.data() + cross_.offsets[j];
    const double* values = cross_.values.data() + cross_.offsets[j];
    team_.heed_alarm();
    std::fill(solved.begin(), solved.end(), 0.0);
    scatter_column(rows, values, cross_entries(block(i)), 1.0, solved.data());
    model_.exact().solve(solved);
    const double explained =
        gather_column(rows, values, cross_entries(block(i)), ArrayAt{solved.data()});
    metric.inverse_norm[j] =
        1 / (1 / metric.inverse_norm[j] - (1 - kCancellationMargin) * explained);
  }
}

Index QuadraticState::cross_entries(Range positions) const {
  return exact_.size() == 0 ? 0 : cross_.offsets[positions.end] - cross_.offsets[positions.begin];
}

template <class Task>
void QuadraticState::after_pending_move(Index work, const Task& task) {
  const std::optional<Move> move = std::exchange(pending_, std::nullopt);
  if (move) work += tiles_.entries(move->block);
  team_.run(
      [&](int part) {
        if (move) residuals_.move(tiles_, part, move->block, pending_step_, move->into);
        task(part);
      },
      work);
}

// g_i + B_i'D (s r_u + r_v) + G_i' z + L_i (s u_i + v_i),  in which G_i' z is B_i'D r_n.
void QuadraticState::gradient(Index block, double s, Span out) {
  const Range range = this->block(block);
  PartialSums& sums = model_.sums();
  const auto margin = residuals_.at(s);
  const double* curvature = model_.curvature().data();
  after_pending_move(tiles_.entries(block) + cross_entries(range), [&](int part) {
    double* sum = sums.start(part, range);
    if (model_.has_unit_curvature()) {
      tiles_.gather(part, block, margin, sum);
    } else {
      tiles_.gather(
          part, block, [=](Index row) { return curvature[row] * margin(row); }, sum);
    }
    if (!model_.design().ranks().leads()) return;  // the rest is no sum over rows
    vectorised(team_.vectors(), [&] {
      const Range local = share(range, part, team_.size());
      const ByPosition l2 = model_.penalties();
      const double* linear = model_.gradient().data();
#pragma omp simd
      for (Index j = local.begin; j < local.end; ++j)
        sum[j] += linear[j] + l2[j] * (s * u()[j] + v()[j]);
      for (Index j = local.begin; j < local.end && exact_.size() > 0; ++j) {
        const Index first = cross_.offsets[j];
        sum[j] += gather_column(cross_.indices.data() + first, cross_.values.data() + first,
                                cross_.offsets[j + 1] - first, ArrayAt{v().data() + exact_.begin});
      }
    });
  });
  sums.finish(range);
  std::copy_n(sums.total(range) + range.begin, range.size(), out.data() + range.begin);
}

void QuadraticState::exact_step(Index /*block*/, double /*s*/, Span /*out*/) {
  throw std::logic_error("methods with exact block steps run on RowState");
}

void QuadraticState::follow_move(Index block, ConstSpan step, double into_u, double into_v) {
  if (pending_) after_pending_move(0, [](int /*part*/) {});
  const Range range = this->block(block);
  std::copy_n(step.data() + range.begin, range.size(), pending_step_.data() + range.begin);
  pending_ = Move{block, Double2{into_u, into_v}};
  if (exact_.size() == 0) return;
  team_.run(
      [&](int part) {
        const Range local = share(range, part, team_.size());
        for (Index j = local.begin; j < local.end; ++j) {
          const Index first = cross_.offsets[j];
          scatter_column(cross_.indices.data() + first, cross_.values.data() + first,
                         cross_.offsets[j + 1] - first, step[j], partial_crossed_[part].data());
        }
      },
      cross_entries(range) / 2);
  for (Buffer<double>& partial : partial_crossed_) {
    for (Index c = 0; c < exact_.size(); ++c) {
      crossed_[c] += std::exchange(partial[c], 0.0) * Double2{into_u, into_v};
    }
  }
}

void QuadraticState::follow_fold(double into_v, double keep) {
  after_pending_move(0, [](int /*part*/) {});
  residuals_.fold(into_v, keep);
  for (Double2& pair : crossed_) pair = Residuals::folded(pair, into_v, keep);
}

// z = -F^-1 (g_C + s G u + G v)
void QuadraticState::eliminate(double s) {
  const Span z = mutable_v().subspan(exact_.begin);
  const ConstSpan linear = model_.gradient().subspan(exact_.begin);
  for (Index c = 0; c < exact_.size(); ++c)
    z[c] = -(linear[c] + s * crossed_[c][0] + crossed_[c][1]);
  model_.exact().solve(z);
}

// With z optimal, its terms z.(g_C + G x) + z'F z / 2 come to half of the first.
double QuadraticState::value(double s) {
  after_pending_move(0, [](int /*part*/) {});
  const auto margin = residuals_.at(s);
  const ConstSpan curvature = model_.curvature();
  const ConstSpan linear = model_.gradient();
  const ByPosition l2 = model_.penalties();
  const double rows = residuals_.sum([&](Index i) { return curvature[i] * margin(i) * margin(i); });
  const double columns = team_.sum(exact_.begin, [&](Index j) {
    const double x = s * u()[j] + v()[j];
    return x * (linear[j] + l2[j] * x / 2);
  });
  const double exact = sum_terms(exact_.size(), [&](Index c) {
    return v()[exact_.begin + c] * (linear[exact_.begin + c] + s * crossed_[c][0] + crossed_[c][1]);
  });
  return start_value_ + rows / 2 + columns + exact / 2;
}

}  // namespace aarbcd
