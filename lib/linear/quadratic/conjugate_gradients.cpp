#include "linear/quadratic/conjugate_gradients.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <tuple>
#include <utility>

#include "linear/pcg.hpp"
#include "route/forecast.hpp"

namespace aarbcd {
namespace {

// The blocks of the model's partition.
constexpr Index kOthers = 0;
constexpr Index kExact = 1;

}  // namespace

ConjugateGradients::ConjugateGradients(QuadraticModel& model)
    : model_(model),
      team_(model.design().team()),
      exact_(model.exact_range()),
      held_(model.design().budget(),
            model.design().vector_bytes(2, 0) + 3 * array_bytes(exact_.end), "conjugate gradients"),
      long_rows_(LongRows::find(model)),
      direction_(exact_.end),
      residual_(exact_.end),
      preconditioned_(exact_.end),
      rows_(model.design().rows()),
      weighted_rows_(model.design().rows()) {}

void ConjugateGradients::multiply_in_place(Range given, Range wanted) {
  model_.in_place()->multiply(direction_, given, wanted, model_.sums().start(0, {}));
  team_.run(
      [&](int part) {
        if (part > 0) model_.sums().start(part, wanted);
      },
      wanted.size());
}

// rows (+)= X_right p,  then each thread's share of  X_left' D rows.
void ConjugateGradients::multiply_blocks(Index right, bool add_to_rows, Index left) {
  if (model_.is_in_place()) {
    const Partition& blocks = model_.partition();
    return multiply_in_place(add_to_rows ? Range{0, exact_.end} : blocks.block(right),
                             blocks.block(left));
  }
  const Tiles& tiles = model_.tiles();
  PartialSums& sums = model_.sums();
  const double* curvature = model_.curvature().data();
  team_.run([&](int part) {
    const Range local = tiles.rows_of(part);
    double* rows = rows_.data();
    if (!add_to_rows) std::fill_n(rows + local.begin, local.size(), 0.0);
    tiles.scatter(part, right, ArrayAt{direction_.data()}, rows);
    double* weighted = rows;
    if (!model_.has_unit_curvature()) {
      weighted = left == kExact && !joint_ ? weighted_rows_.data() : rows;
      vectorised(team_.vectors(), [&] {
#pragma omp simd
        for (Index i = local.begin; i < local.end; ++i) weighted[i] = curvature[i] * rows[i];
      });
    }
    tiles.gather(part, left, ArrayAt{weighted}, sums.start(part, model_.partition().block(left)));
  });
  if (!joint_) sums.finish(model_.partition().block(left));
}

// Each thread's share of  X'D X p.
void ConjugateGradients::multiply_jointly() {
  if (model_.is_in_place()) return multiply_in_place({0, exact_.end}, {0, exact_.end});
  const Index last = model_.partition().last();
  if (model_.is_whole()) return multiply_blocks(last, false, last);
  const Tiles& tiles = model_.tiles();
  team_.run([&](int part) {
    const Range local = tiles.rows_of(part);
    std::fill_n(rows_.data() + local.begin, local.size(), 0.0);
    tiles.scatter(part, kExact, ArrayAt{direction_.data()}, rows_.data());
  });
  multiply_blocks(kOthers, true, kOthers);
  team_.run([&](int part) {
    tiles.gather(part, kExact, ArrayAt{rows_.data()}, model_.sums().start(part, exact_));
  });
}

// Sets A p and returns p' A p. On the reduced problem, C follows with  p_C = -F^-1 C'DB p,  and
// then  A p = B'D (B p + C p_C) + L_B p.
double ConjugateGradients::multiply_direction() {
  PartialSums& sums = model_.sums();
  if (joint_) {
    multiply_jointly();
    sums.finish({0, exact_.end});
  } else if (exact_.size() == 0) {
    multiply_blocks(kOthers, false, kOthers);
  } else {
    multiply_blocks(kOthers, false, kExact);
    const double* crossed = sums.total(exact_);
    for (Index j = exact_.begin; j < exact_.end; ++j) direction_[j] = -crossed[j];
    model_.exact().solve(Span(direction_).subspan(exact_.begin));
    multiply_blocks(kExact, true, kOthers);
  }
  product_ = sums.total({0, 0});
  return team_.sum_shares(size_, [&, l2 = model_.penalties()](Range local) {
    double* product = sums.total(local);
    const double* direction = direction_.data();
    if (joint_) {
      for (Index j = local.begin; j < local.end; ++j) {
        product[j] += model_.penalty().at(model_.partition().columns[j]) * direction[j];
      }
    } else if (l2.each == nullptr) {
      add_scaled(local.size(), l2.all, direction + local.begin, product + local.begin);
    } else {
      for (Index j = local.begin; j < local.end; ++j) product[j] += l2.each[j] * direction[j];
    }
    return Sums<1>{dot(local.size(), direction + local.begin, product + local.begin)};
  })[0];
}

// At d = 0:  z = -F^-1 g_C  and  r = b.  Returns the fall in q, which is  -g_C.z / 2.
double ConjugateGradients::minimise_exact_block(Span solution) {
  const ConstSpan gradient = model_.gradient();
  team_.for_each(exact_.end, [&](Index j) { solution[j] = direction_[j] = 0; });
  team_.for_each(size_, [&](Index j) { residual_[j] = -gradient[j]; });
  product_ = direction_.data();
  if (joint_ || exact_.size() == 0) return 0;
  const Span exact = Span(direction_).subspan(exact_.begin);
  for (Index j = exact_.begin; j < exact_.end; ++j) direction_[j] = -gradient[j];
  model_.exact().solve(exact);
  std::copy(exact.begin(), exact.end(), solution.begin() + exact_.begin);
  multiply_blocks(kExact, false, kOthers);
  team_.for_shares(size_, [&](Range local) {
    add_scaled(local.size(), -1, model_.sums().total(local) + local.begin,
               residual_.data() + local.begin);
  });
  return -dot(exact_.size(), exact.data(), gradient.data() + exact_.begin) / 2;
}

// d += length p  and  r -= length A p.  Returns the sizes of r.
GradientSize ConjugateGradients::step_along_direction(double length, Span solution) {
  const double* inverse = model_.inverse_diagonal().data();
  const ByPosition weights = model_.gap_weights();
  const auto [gap, scaled] = team_.sum_shares(size_, [&](Range local) {
    const Index size = local.size();
    double* r = residual_.data() + local.begin;
    add_scaled(size, length, direction_.data() + local.begin, solution.data() + local.begin);
    add_scaled(size, -length, product_ + local.begin, r);
    const auto weighted = [&](const auto& weight) {
      return sum_terms(size, [&](Index j) { return r[j] * weight(local.begin + j) * r[j]; });
    };
    Sums<2> sizes{};
    if (joint_) {
      sizes[0] = weighted([&](Index j) {
        const double l2 = model_.penalty().at(model_.partition().columns[j]);
        return l2 > 0 ? 1 / (2 * l2) : 0;
      });
    } else {
      sizes[0] =
          weights.each == nullptr ? weights.all * dot(size, r, r) : weighted(ArrayAt{weights.each});
    }
    if (!joint_ && !long_rows_) sizes[1] = weighted(ArrayAt{inverse});
    return sizes;
  });
  add_scaled(exact_.end - size_, length, direction_.data() + size_, solution.data() + size_);
  return {gap, joint_ || long_rows_ ? precondition() : scaled};
}

// Sets M^-1 r, and returns r'M^-1 r.
double ConjugateGradients::precondition() {
  const Span others = Span(preconditioned_).first(exact_.begin);
  team_.for_each(size_, [&](Index j) { preconditioned_[j] = residual_[j]; });
  if (long_rows_) {
    long_rows_->solve(others);
  } else {
    team_.for_each(exact_.begin,
                   [&, inverse = model_.inverse_diagonal()](Index j) { others[j] *= inverse[j]; });
  }
  if (joint_) model_.exact().solve(Span(preconditioned_).subspan(exact_.begin));
  return team_.sum(size_, [&](Index j) { return residual_[j] * preconditioned_[j]; });
}

// A singular block is factored with a small shift on its diagonal. This tests whether that shift,
// and not the data, determines a good part of the step  z = F^-1 g_C.  The Schur complement would
// then be that of another problem, so the joint system must be solved.
bool ConjugateGradients::has_hidden_gradient(double floor) {
  constexpr double kGoodPart = 0.1;
  if (!model_.exact().may_hide_directions()) return false;
  const ConstSpan gradient = model_.gradient().subspan(exact_.begin);
  const Span z = Span(preconditioned_).subspan(exact_.begin);
  std::copy(gradient.begin(), gradient.end(), z.begin());
  model_.exact().solve(z);
  return model_.exact().shift_energy(z) >
         std::max(floor, kGoodPart * dot(exact_.size(), z.data(), gradient.data()));
}

// p = M^-1 r + beta p
void ConjugateGradients::set_direction(double beta) {
  double* direction = direction_.data();
  if (joint_ || long_rows_) {
    team_.for_each(size_,
                   [&](Index j) { direction[j] = preconditioned_[j] + beta * direction[j]; });
    return;
  }
  const double* inverse = model_.inverse_diagonal().data();
  const double* residual = residual_.data();
  team_.for_each(size_,
                 [=](Index j) { direction[j] = inverse[j] * residual[j] + beta * direction[j]; });
}

// Runs conjugate gradients on the Schur complement where the factor is exact, and otherwise on the
// joint system, with the factor as a block-Jacobi preconditioner.
Index ConjugateGradients::solve(const InnerSolve& inner, Span solution) {
  // The residual cannot fall below the gradient's rounding error. A shifted factor amplifies the
  // part of that error in its null space by the inverse of the shift.
  const bool shifted = model_.exact().is_shifted();
  const double joint_floor = shifted ? inner.noise / ExactBlock::kShift : inner.noise;
  const bool whole = model_.is_whole();
  joint_ = whole || has_hidden_gradient(joint_floor);
  size_ = joint_ ? exact_.end : exact_.begin;
  const double floor = joint_ ? joint_floor : inner.noise;
  // A direction that the shift has damped shows in the residual only after all others have
  // converged. So such a solve runs to the level of rounding error, whatever its tolerance.
  const bool hides = joint_ && model_.exact().may_hide_directions();

  double value = inner.value - minimise_exact_block(solution);
  GradientSize size = step_along_direction(0, solution);
  const double first = size.scaled;
  // One solve with a shifted factor of all columns is nearly always accurate enough. So conjugate
  // gradients run only if the caller comes back with the same model.
  const bool first_try = std::exchange(solved_revision_, model_.revision()) != model_.revision() &&
                         (inner.is_objective || !hides);
  if (whole && (first <= floor ||
                (model_.is_direct() && model_.is_factor_current() && (first_try || !shifted)))) {
    std::copy(preconditioned_.begin(), preconditioned_.end(), solution.begin());
    std::ignore = inner.end_epoch(1, value - first / 2, kNoGap);
    return 0;
  }
  using Number = std::array<double, 1>;
  Forecast forecast(inner.patience);
  double least_excess = kInfinity;
  bool gave_up = false;
  const auto is_too_slow = [&](Index iterations, double excess) {
    const auto epochs = static_cast<double>(iterations);
    least_excess = std::min(least_excess, excess);
    return inner.patience < kInfinity && excess > 1 &&
           epochs + forecast.record(epochs, least_excess) > inner.patience;
  };
  const auto goes_on = [&](const CgState<Number>& state) {
    if (state.iterations == 0) return true;
    value -= state.falls[0];
    gave_up = inner.is_objective && inner.tolerance.tol > 0 &&
              is_too_slow(state.iterations, size.gap / (inner.tolerance.tol * std::abs(value)));
    return inner.end_epoch(1, value, size.gap) && state.iterations < inner.allowance && !gave_up &&
           !(size.scaled <= floor) && (hides || !inner.is_met(value, size, first));
  };
  const auto multiply = [&](const CgState<Number>& state) {
    set_direction(state.betas[0]);
    return Number{multiply_direction()};
  };
  const Index epochs = pcg(Number{first}, Number{1}, goes_on, multiply, [&](Number length) {
    size = step_along_direction(length[0], solution);
    return Number{size.scaled};
  });
  return gave_up ? std::max(epochs, inner.allowance) : epochs;
}

}  // namespace aarbcd
