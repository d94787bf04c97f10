#include "linear/exact/exact_block.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <utility>

#include "linear/exact/dense_gram.hpp"
#include "linear/exact/row_sample.hpp"
#include "support/random.hpp"

namespace aarbcd {
namespace {

constexpr Index kAlwaysDense = 600;     // its square stays in cache, whatever the pattern
constexpr Index kLargestDense = 8192;   // its square takes half a gigabyte a thread
constexpr Index kColumnsPerDense = 16;  // with fewer dense columns the Gram matrix is mostly zeros

// Rounding in a large Gram matrix can outweigh the first shift; the others are then tried in turn.
constexpr std::array kShifts = {ExactBlock::kShift, 1e-8, 1e-5, 1e-2};
// Beside the Gram matrix stand its unscaled values, CHOLMOD's indices, and its two permuted copies.
constexpr double kCopyBytesPerGramEntry = 48;
constexpr double kBytesPerFactorEntry = 12;  // with its share of the pattern and the workspace
constexpr double kBytesPerColumn = 200;      // our vectors, and CHOLMOD's for ordering

// An eigenvalue counts as positive if it is this many times the shift. A null vector of F has the
// shift as its eigenvalue, so inverse iteration would amplify it by a further
// kClearOfShift^kInverseSteps, and would have found it.
constexpr double kClearOfShift = 100;
constexpr double kGramRounding = 1e-14;  // what stands in for the shift where there is none
// Products in single precision perturb the scaled matrix's eigenvalues by about 1e-7 times the
// square root of its size. Such a factor is kept if that is a few per cent of the least one.
constexpr double kClearOfSingle = 3e-6;
constexpr int kInverseSteps = 8;
// Inverse iteration approaches the least eigenvalue from above, and after so many steps is within
// this factor of it.
constexpr double kInverseStepsSlack = 10;

}  // namespace

bool uses_dense_gram(Index size, Index dense_columns) {
  return size <= kAlwaysDense ||
         (size <= kLargestDense && kColumnsPerDense * dense_columns >= size);
}

ExactBlock::ExactBlock(const Design& design, std::vector<Id> columns, const Context& context,
                       bool may_round)
    : design_(design),
      columns_(std::move(columns)),
      context_(context),
      may_round_(may_round),
      diagonal_(columns_.size()),
      shift_(columns_.size()),
      scale_(columns_.size()) {}

const SparseGram& ExactBlock::by_rows() {
  if (!by_rows_) by_rows_.emplace(design_, columns_);
  return *by_rows_;
}

CscMatrix ExactBlock::cross(std::span<const Id> others, ConstSpan curvature) {
  if (size() + std::ssize(others) > kAlwaysDense) return by_rows().cross(others, curvature);
  std::vector<Id> both = columns_;
  both.insert(both.end(), others.begin(), others.end());
  const CscMatrix upper = dense_gram(design_, both, curvature);
  CscMatrix corner;
  corner.rows = size();
  for (Index c = size(); c < upper.columns(); ++c) {
    for (Index r = 0; r < size(); ++r) {
      if (const double value = upper.values[upper.offsets[c] + r]; value != 0) corner.add(r, value);
    }
    corner.end_column();
  }
  return corner;
}

void ExactBlock::set_curvature(ConstSpan curvature) {
  if (columns_.empty()) return;
  const Index dense_columns = std::count_if(columns_.begin(), columns_.end(),
                                            [&](Id j) { return is_dense_column(design_, j); });
  gram_ = {};
  held_by_gram_ = {};
  unscaled_values_ = Buffer<double>();
  curvature_ = curvature;
  if (is_sampled()) {
    if (sampled_curvature_.empty()) held_by_sample_ = design_.reserve_vectors(1, 0);
    sample_curvature(curvature, sampled_rows_, sampled_curvature_);
    curvature = sampled_curvature_;
  }
  rounded_ = may_round_ && gains_from_rounding(design_.all_rows(), size(), dense_columns) &&
             uses_dense_gram(size(), dense_columns);
  gram_ = uses_dense_gram(size(), dense_columns)
              ? dense_gram(design_, columns_, curvature, rounded_)
              : by_rows().upper(curvature);
  held_by_gram_ = {design_.budget(), CscMatrix::bytes(gram_.nonzeros(), size()),
                   "the exact block's Gram matrix"};
  const bool is_large_and_dense = size() > kAlwaysDense && uses_dense_gram(size(), dense_columns);
  if (!factor_) {
    held_by_copies_ = {design_.budget(),
                       kCopyBytesPerGramEntry * static_cast<double>(gram_.nonzeros()) +
                           kBytesPerColumn * static_cast<double>(size()),
                       "the exact block's Gram matrix"};
  }
  unscaled_values_.resize(gram_.nonzeros());
  unscaled_values_.swap(gram_.values);
  if (!factor_) {
    factor_ = is_large_and_dense ? make_dense_cholesky(size(), design_.team())
                                 : make_sparse_cholesky(gram_, design_.team().vectors());
    ++context_.counters.analyses;
  }
}

// Diagonal equilibration: S (F + shift) S has a unit diagonal, for S = diag(F + shift)^(-1/2). The
// shift and the eigenvalue thresholds then do not depend on the columns' units.
void ExactBlock::scale_to_unit_diagonal(const Penalty& penalty, double shift) {
  const Id* rows = gram_.indices.data();
  shifted_ = false;
  least_penalty_share_ = 1;
  for (Index c = 0; c < size(); ++c) {
    const Index last = gram_.offsets[c + 1] - 1;
    const Index at =
        rows[last] == c ? last : std::find(rows + gram_.offsets[c], rows + last, c) - rows;
    const double l2 = penalty.at(columns_[c]);
    diagonal_[c] = unscaled_values_[at] + l2;
    if (!std::isfinite(diagonal_[c])) {
      throw Error("the Gram matrix overflows: rescale the data or the weights");
    }
    // Once the features are shifted, the intercept cannot make F singular.
    const bool is_intercept = columns_[c] == design_.features();
    shift_[c] = is_intercept ? 0 : std::max(0.0, shift * diagonal_[c] - l2);
    shifted_ = shifted_ || shift_[c] > 0;
    scale_[c] = diagonal_[c] > 0 ? 1 / std::sqrt(diagonal_[c] + shift_[c]) : 0;
    if (diagonal_[c] > 0) least_penalty_share_ = std::min(least_penalty_share_, l2 / diagonal_[c]);
  }
  const Team& team = design_.team();
  team.run(
      [&](int part) {
        for (Index c = part; c < size(); c += team.size()) {
          for (Index k = gram_.offsets[c]; k < gram_.offsets[c + 1]; ++k)
            gram_.values[k] = rows[k] == c ? 1 : unscaled_values_[k] * scale_[rows[k]] * scale_[c];
        }
      },
      gram_.nonzeros() / 4);
}

bool ExactBlock::is_clear_of_rounding() {
  const double least = kClearOfSingle * std::sqrt(static_cast<double>(size()));
  return !shifted_ && (least_penalty_share_ >= least || inverse_iteration() >= least);
}

void ExactBlock::factorise(const Penalty& penalty) {
  if (columns_.empty()) return;
  held_by_factor_ = {};
  held_by_factor_ = {design_.budget(), kBytesPerFactorEntry * factor_entries(),
                     "the exact block's factor"};
  least_eigenvalue_.reset();
  for (const double shift : kShifts) {
    design_.team().heed_alarm();
    relative_shift_ = shift;
    scale_to_unit_diagonal(penalty, shift);
    ++context_.counters.factorisations;
    const bool definite = factor_->factorise(gram_);
    if (rounded_ && !(definite && is_clear_of_rounding())) {
      may_round_ = false;
      set_curvature(curvature_);
      return factorise(penalty);
    }
    if (definite) return;
  }
  throw Error("the exact block cannot be factored: rescale the data or the weights");
}

void ExactBlock::solve(Span x) {
  if (columns_.empty()) return;
  for (Index c = 0; c < size(); ++c) x[c] *= scale_[c];
  factor_->solve(x);
  for (Index c = 0; c < size(); ++c) x[c] *= scale_[c];
}

// Each thread solves for some of the right-hand sides. It works on a copy, to avoid false sharing.
void ExactBlock::solve(Panel& x) const {
  if (columns_.empty()) return;
  const Team& team = design_.team();
  const auto solve_share = [&](int part) {
    const Range units = share({0, x.width() / Panel::kUnit}, part, team.size());
    const Index first = units.begin * Panel::kUnit;
    const Index width = units.size() * Panel::kUnit;
    if (width == 0) return;
    Buffer<double> local(size() * width);
    for (Index c = 0; c < size(); ++c)
      for_lanes(width, [&](Index l) { local[c * width + l] = scale_[c] * x[c][first + l]; });
    factor_->solve_lanes(local, width);
    for (Index c = 0; c < size(); ++c)
      for_lanes(width, [&](Index l) { x[c][first + l] = scale_[c] * local[c * width + l]; });
  };
  team.run(solve_share, static_cast<Index>(factor_entries()));
}

// Inverse iteration on the scaled factor, from a random vector: x <- (S F S)^-1 x / |x|.
double ExactBlock::inverse_iteration() {
  Random random(0);
  std::vector<double> x(size());
  for (double& each : x) each = random.uniform() - 0.5;
  double growth = 1;
  for (int step = 0; step < kInverseSteps; ++step) {
    const double norm = std::sqrt(dot(size(), x.data(), x.data()));
    for (double& each : x) each /= norm;
    factor_->solve(x);
    growth = std::sqrt(dot(size(), x.data(), x.data()));
  }
  return 1 / growth;
}

double ExactBlock::least_eigenvalue() {
  if (columns_.empty()) return 1;
  if (rounded_ || is_sampled()) return 0;
  if (least_eigenvalue_) return *least_eigenvalue_;
  const double found = inverse_iteration();
  const bool clear = found >= kClearOfShift * (shifted_ ? relative_shift_ : kGramRounding);
  return least_eigenvalue_.emplace(clear ? found / kInverseStepsSlack : 0);
}

}  // namespace aarbcd
