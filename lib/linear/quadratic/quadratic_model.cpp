#include "linear/quadratic/quadratic_model.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "linear/plan/blocks.hpp"
#include "route/thresholds.hpp"

namespace aarbcd {
namespace {

// Single precision moves an eigenvalue by 1e-7 of a column's curvature, which must stay below l2.
constexpr double kLargestStiffness = 1e7;
// Within these, every value that matters beside l2 is a normal number in single precision.
constexpr double kLargestSingleSquare = 1e60;
constexpr double kLeastSingleSquare = 1e-50;

double gap_weight(double l2) {
  return l2 > 0 ? 1 / (2 * l2) : 0;
}

}  // namespace

bool is_well_penalised(const Design& design, const Penalty& penalty, double curvature) {
  const auto suits = [&](double squared_norm, double l2) {
    return l2 > kLeastSingleSquare * curvature && squared_norm < kLargestSingleSquare &&
           squared_norm * curvature <= kLargestStiffness * l2;
  };
  if (penalty.factors.empty()) return suits(design.largest_squared_norm(), penalty.l2);
  return penalty.sum(design.team(), [&](Index j, ColumnPenalty psi) {
    return design.length(j) == 0 || suits(design.squared_norm(j), psi.l2) ? 0.0 : 1.0;
  }) == 0;
}

QuadraticModel::QuadraticModel(const Design& design, const PlanRequest& request,
                               ConstSpan curvature, const Penalty& penalty, const Context& context)
    : design_(design),
      context_(context),
      team_(design.team()),
      held_(design.reserve_vectors(1, penalty.factors.empty() ? 3 : 5)),
      penalty_(penalty) {
  copy_curvature(curvature);
  plan(request);
  exact_->factorise(penalty_);
  lay_out_penalties();
  gradient_.resize(partition_.size());
}

/// Returns whether it has changed.
bool QuadraticModel::copy_curvature(ConstSpan curvature) {
  const bool is_same = std::ranges::equal(curvature, curvature_);
  if (is_same && !design_.is_shared()) return false;
  curvature_.resize(curvature.size());
  double least = 1;
  double largest = 0;
  double* copy = curvature_.data();
#pragma omp simd reduction(min : least) reduction(max : largest)
  for (std::size_t i = 0; i < curvature.size(); ++i) {
    copy[i] = curvature[i];
    least = std::min(least, curvature[i]);
    largest = std::max(largest, curvature[i]);
  }
  Sums<3> most{largest, -least, is_same ? 0.0 : 1.0};
  design_.ranks().maximise(most);
  largest_curvature_ = most[0];
  unit_ = most[0] == 1 && most[1] == -1;
  return most[2] > 0;
}

void QuadraticModel::reduce_curvature() {
  if (!singletons_) return;
  reduced_ = curvature_;
  singletons_->reduce_curvature(reduced_, penalty_.l2);
}

void QuadraticModel::plan(const PlanRequest& request) {
  takes_shortcuts_ =
      is_well_penalised(design_, penalty_, largest_curvature_) && request.blocks.blocks() == 0;
  Buffer<Id> features = features_of_length(design_, 1);
  is_in_place_ = request.in_place;
  if (takes_shortcuts_ && !is_in_place_ && !request.exact && !design_.is_shared()) {
    Buffer<Id> longer = features_of_length(design_, 2);
    const Index count = std::ssize(features) - std::ssize(longer);
    const double bytes = Singletons::bytes(design_) + design_.vector_bytes(3, 0);
    if (kEntriesPerSingleton * count >= design_.nonzeros() &&
        2 * bytes < design_.budget().spare()) {
      held_by_singletons_ = {design_.budget(), bytes, "eliminating single-entry columns"};
      features = std::move(longer);
      singletons_.emplace(design_, penalty_.factors);
      singleton_slopes_.resize(design_.rows());
      reduce_curvature();
    }
  }
  ExactBudget budget = request.budget;
  budget.may_round = takes_shortcuts_;
  if (!takes_shortcuts_ || singletons_) budget.sampled_grams = 0;
  if (is_in_place_) budget.part = 0;
  exact_ = request.exact ? make_exact_block(design_, *request.exact, curvature(), context_)
                         : choose_exact_block(design_, features, budget,
                                              is_in_place_ ? StiffGroups{} : request.stiff,
                                              curvature(), penalty_, context_);
  features = without(std::move(features), exact_->columns());
  if (request.blocks.blocks() > 0) {
    partition_ = request.blocks;
  } else if (request.many_blocks) {
    // Every block step is followed by a solve with the factor, which must not outweigh it.
    partition_ =
        spread_into_blocks(design_, features, static_cast<Index>(exact_->factor_entries()));
  } else {
    partition_.add_block(features);
  }
  partition_.add_block(exact_->columns());
}

void QuadraticModel::lay_out_penalties() {
  const Index size = exact_range().begin;
  iterates_free_ = size > 0 && penalty_.l2 == 0;
  if (penalty_.factors.empty()) return;
  penalties_.resize(size);
  gap_weights_.resize(size);
  for (Index j = 0; j < size; ++j) {
    penalties_[j] = penalty_.at(partition_.columns[j]);
    gap_weights_[j] = gap_weight(penalties_[j]);
    iterates_free_ = iterates_free_ || penalties_[j] == 0;
  }
}

ByPosition QuadraticModel::penalties() const {
  return {penalties_.empty() ? nullptr : penalties_.data(), penalty_.l2};
}

ByPosition QuadraticModel::gap_weights() const {
  return {gap_weights_.empty() ? nullptr : gap_weights_.data(), gap_weight(penalty_.l2)};
}

bool QuadraticModel::update(ConstSpan curvature, const Penalty& penalty, bool keep_factor) {
  const bool new_curvature = copy_curvature(curvature);
  const bool new_penalty = !std::exchange(penalty_, penalty).curves_like(penalty);
  if (takes_shortcuts_ && !is_well_penalised(design_, penalty_, largest_curvature_)) return false;
  if (new_penalty) lay_out_penalties();
  if (new_curvature || new_penalty) {
    reduce_curvature();
    inverse_diagonal_.clear();
    if (in_place_ && new_curvature) in_place_->set_curvature(curvature_);
    gram_current_ = gram_current_ && !new_curvature && !singletons_;
    factor_current_ = false;
    ++revision_;
  }
  if (factor_current_ || keep_factor) return true;
  if (!gram_current_) exact_->set_curvature(this->curvature());
  exact_->factorise(penalty_);
  gram_current_ = factor_current_ = true;
  return true;
}

InPlaceProducts* QuadraticModel::in_place() {
  if (is_in_place_ && !in_place_) in_place_.emplace(design_, partition_).set_curvature(curvature_);
  return is_in_place_ ? &*in_place_ : nullptr;
}

void QuadraticModel::lay_out() {
  is_in_place_ = false;
  in_place_.reset();
}

const Tiles& QuadraticModel::tiles() {
  if (!tiles_) {
    sums();  // it is needed, and tiles take only what is spare
    tiles_.emplace(design_, partition_, takes_shortcuts_);
  }
  return *tiles_;
}

PartialSums& QuadraticModel::sums() {
  if (!sums_) sums_.emplace(team_, partition_.size(), design_.budget(), design_.ranks());
  return *sums_;
}

ConstSpan QuadraticModel::inverse_diagonal() {
  const Index size = exact_range().begin;
  if (std::ssize(inverse_diagonal_) == size) return inverse_diagonal_;
  inverse_diagonal_.resize(size);
  const auto invert = [&, l2 = penalties()](const auto& squared_norm) {
    team_.for_each(size, [&](Index j) {
      const double diagonal = squared_norm(j) + l2[j];
      inverse_diagonal_[j] = diagonal > std::numeric_limits<double>::min() ? 1 / diagonal : 0;
    });
  };
  if (has_unit_curvature()) {
    invert([&](Index j) { return design_.squared_norm(partition_.columns[j]); });
    return inverse_diagonal_;
  }
  if (InPlaceProducts* products = in_place()) {
    invert([&, norms = products->curved_norms()](Index j) { return norms[partition_.columns[j]]; });
    return inverse_diagonal_;
  }
  const Tiles& layout = tiles();
  const double* totals = sums().collect({0, size}, design_.nonzeros(), [&](int part, double* out) {
    for (Index block = 0; block < partition_.last(); ++block) {
      layout.gather(part, block, ArrayAt{curvature().data()}, out, [](double x) { return x * x; });
    }
  });
  invert([&](Index j) { return totals[j]; });
  return inverse_diagonal_;
}

// Block elimination of the single-entry columns S. If only the penalty curved them, their step
// would move the margins by  e = -S L^-1 g_S.  With the reduced curvature D~, the model in the
// other variables has the gradient  g + X'(D~ e),  and q falls by  (g_S' L^-1 g_S - e' D~ e) / 2.
double QuadraticModel::set_gradient(ConstSpan gradient) {
  const Index size = partition_.size();
  team_.for_each(size, [&](Index j) { gradient_[j] = gradient[partition_.columns[j]]; });
  if (!singletons_) return 0;
  const Span e = singleton_slopes_;
  const double gained = singletons_->move_margins(gradient, penalty_.l2, e);
  const double paid = design_.row_sums().sum([&](Index i) { return reduced_[i] * e[i] * e[i]; });
  team_.for_each(design_.rows(), [&](Index i) { singleton_slopes_[i] *= reduced_[i]; });
  const Tiles& layout = tiles();
  const double* totals = sums().collect({0, size}, design_.nonzeros(), [&](int part, double* out) {
    for (Index block = 0; block < partition_.blocks(); ++block) {
      layout.gather(part, block, ArrayAt{singleton_slopes_.data()}, out);
    }
  });
  team_.for_each(size, [&](Index j) { gradient_[j] += totals[j]; });
  return (gained - paid) / 2;
}

// The rows' slopes change by  D~ (X d + e),  and the singletons follow from that.
void QuadraticModel::recover_step(ConstSpan solution, ConstSpan gradient, Span step) {
  team_.for_each(std::ssize(step), [&](Index j) { step[j] = 0; });
  team_.for_each(partition_.size(), [&](Index j) { step[partition_.columns[j]] = solution[j]; });
  if (!singletons_) return;
  Buffer<double> slopes(design_.rows(), 0.0);
  const Tiles& layout = tiles();
  team_.run([&](int part) {
    for (Index block = 0; block < partition_.blocks(); ++block) {
      layout.scatter(part, block, ArrayAt{solution.data()}, slopes.data());
    }
  });
  team_.for_each(design_.rows(),
                 [&](Index i) { slopes[i] = reduced_[i] * slopes[i] + singleton_slopes_[i]; });
  singletons_->recover_step(gradient, slopes, penalty_.l2, step);
}

}  // namespace aarbcd
