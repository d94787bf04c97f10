#include "solvers/newton/block_minimisers.hpp"

#include <algorithm>
#include <numeric>
#include <span>
#include <utility>

#include "route/thresholds.hpp"
#include "solvers/newton/model_stepper.hpp"

namespace aarbcd {
namespace {

// Newton's method needs a handful of steps; these limits only end a block without a minimiser.
constexpr int kMostNewtonSteps = 50;
constexpr Index kMostEpochs = 1000;
// Newton's method converges quadratically, so a step that gains under this share of the objective
// is the last.
constexpr double kLastGain = 1e-13;
// The forcing terms, by which a solve reduces the squared gradient: for a quadratic, which takes
// one step, and for other losses.
constexpr double kQuadraticReduction = 1e-16;
constexpr double kModelReduction = 1e-6;

std::span<const Id> features_among(const Design& design, std::span<const Id> columns) {
  const bool has_intercept = !columns.empty() && columns.back() == design.features();
  return columns.first(columns.size() - (has_intercept ? 1 : 0));
}

CscMatrix submatrix(const Design& design, std::span<const Id> features, std::span<const Id> rows) {
  const Index entries = design.entries_of(features);
  design.budget().require(CscMatrix::bytes(entries, std::ssize(features)), "a copy of a block");
  CscMatrix matrix;
  matrix.rows = std::ssize(rows);
  matrix.indices.reserve(entries);
  matrix.values.reserve(entries);
  design.with_columns([&](auto column) {
    for (const Id j : features) {
      design.team().heed_alarm();
      const auto source = column(j);
      for (Index k = 0; k < source.size; ++k) {
        const Index row = source.rows[k];
        const bool every_row = matrix.rows == design.rows();
        matrix.add(every_row ? row : std::lower_bound(rows.begin(), rows.end(), row) - rows.begin(),
                   source.values[k]);
      }
      matrix.end_column();
    }
  });
  return matrix;
}

PlanRequest request_for(const Problem& problem, Index features, bool factor_whole) {
  PlanRequest request = automatic_request(problem.traits().quadratic);
  request.budget.whole *= kIllConditionedEffort;  // the block is solved many times
  if (factor_whole) {
    request.exact.emplace(features);
    std::iota(request.exact->begin(), request.exact->end(), 0);
  }
  return request;
}

}  // namespace

class NewtonBlockMinimisers::Block {
 public:
  Block(const RowState& state, Index block, const Context& context)
      : Block(state.problem(), state.partition().columns_of(block), state.rows_of(block),
              block == state.last(), context) {}

  void find_step(const RowState& state, double s, Span x) {
    const Span t = point_.margins();
    const auto margin = state.residuals().at(s);
    design_.team().for_each(std::ssize(rows_), [&](Index k) { t[k] = margin(rows_[k]); });
    Problem problem = state.problem();
    problem.matrix = &design_;
    problem.penalty = {problem.penalty.l2, design_.features(), factors_};
    problem.row_ids = rows_.data();

    const Span w = point_.coefficients();
    for (Index j = 0; j < std::ssize(x); ++j) {
      w[j] = design_.length(j) == 0 ? problem.penalty.of(j).prox(x[j], 0) : x[j];
    }
    point_.start_with_margins(problem);
    if (!rows_.empty()) minimise();
    for (Index j = 0; j < std::ssize(x); ++j) x[j] = w[j] - x[j];
  }

 private:
  Block(const Problem& problem, std::span<const Id> columns, std::vector<Id> rows,
        bool factor_whole, const Context& context)
      : context_(context),
        features_(features_among(*problem.matrix, columns)),
        rows_(std::move(rows)),
        design_(submatrix(*problem.matrix, features_, rows_), features_.size() < columns.size(),
                problem.matrix->team(), problem.matrix->budget()),
        held_(design_.reserve_vectors(0.5, 2)),
        point_(design_),
        model_(design_, request_for(problem, design_.features(), factor_whole),
               PlannedModel::Growth::any, context),
        step_(columns.size()) {
    if (problem.penalty.factors.empty()) return;
    for (const Id j : features_) factors_.push_back(problem.penalty.factors[j]);
  }

  void minimise() {
    const Problem& problem = point_.problem();
    const bool quadratic = problem.traits().quadratic;
    const Options limits{.max_epochs = kMostEpochs};
    Monitor monitor(limits, context_.alarm);
    for (int k = 0; k < kMostNewtonSteps && !monitor.stop(); ++k) {
      point_.settle();
      if (design_.features() == 0) break;
      model_.move_to(point_.curvature(), problem.penalty,
                     quadratic ? PlannedModel::Accuracy::exact : PlannedModel::Accuracy::outdated);
      const InnerTolerance tolerance{.reduction = quadratic ? kQuadraticReduction : kModelReduction,
                                     .least_eigenvalue = 0};
      model_.solve(point_.gradient(),
                   {.tolerance = tolerance,
                    .value = point_.value(),
                    .is_objective = false,
                    .monitor = monitor,
                    .noise = gradient_noise(point_)},
                   step_);
      const Move move = point_.advance(step_, !quadratic);
      if (move.length == 0 || move.decrement <= kLastGain * point_.scale()) break;
    }
  }

  const Context& context_;
  std::span<const Id> features_;
  std::vector<Id> rows_;
  Design design_;
  Reservation held_;
  Point point_;
  PlannedModel model_;
  Buffer<double> step_;
  std::vector<double> factors_;
};

NewtonBlockMinimisers::NewtonBlockMinimisers(const Context& context) : context_(context) {}
NewtonBlockMinimisers::~NewtonBlockMinimisers() = default;

void NewtonBlockMinimisers::find_step(const RowState& state, Index block, double s, Span x) {
  blocks_.resize(state.blocks());
  if (!blocks_[block]) blocks_[block] = std::make_unique<Block>(state, block, context_);
  blocks_[block]->find_step(state, s, x);
}

}  // namespace aarbcd
