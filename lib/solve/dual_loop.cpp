#include "solve/dual_loop.hpp"

#include <algorithm>

#include "certificate/given_dual.hpp"
#include "plan/cost.hpp"

namespace aarbcd {
namespace {

// A dual sweep converges as fast as its rows are independent, which takes about as many columns as
// rows. On the squared loss conjugate gradients are as fast even at 16 columns a row.
constexpr double kLeastColumnsPerRow = 0.25;
// Where a loss falls for ever no row comes to rest, so every sweep is a whole one. Below this the
// primal is as fast on one fit, and twice as fast along a path.
constexpr double kLeastColumnsPerRestlessRow = 2;
// Rare words fall into stiff groups by chance. More entries than this are there for the exact
// block.
constexpr double kMostStiffShare = 0.05;
// What the dual typically takes. A factor of all columns that costs fewer passes is better.
constexpr double kTypicalPasses = 60;
// Where it was a guess, the dual gets this many epochs before the primal takes over.
constexpr Index kEpochsOfGuess = 300;

// Single precision moves the gap by about 1e-14 of the largest ratio of curvature to penalty.
constexpr double kSingleRounding = 1e-13;
// So many runs that do not halve the gap in a row mean that rounding is in the way.
constexpr int kIdleRounds = 3;

bool is_guess(const Problem& problem, const Options& options) {
  return options.form == Form::automatic && problem.traits().smooth;
}

bool may_round(const Problem& problem, double tol) {
  const Design& design = *problem.matrix;
  const ConstSpan weights = problem.data.weights;
  const double weight = weights.empty() ? 1 : *std::max_element(weights.begin(), weights.end());
  constexpr double kLargestSingleSquare = 1e40;  // leaves room to scale the columns either way
  const double largest = design.largest_squared_norm();
  return problem.traits().smooth && problem.penalty.factors.empty() &&
         largest < kLargestSingleSquare && largest > 1 / kLargestSingleSquare &&
         kSingleRounding * (1 + weight * largest / problem.penalty.l2) < tol;
}

}  // namespace

bool prefers_dual(const Problem& problem, const Options& options, const ColumnGroups& stiff) {
  if (!is_guess(problem, options)) return options.form != Form::primal;
  const Design& design = *problem.matrix;
  if (!problem.traits().has_dual || problem.traits().quadratic ||
      options.method != Method::automatic || options.exact_block || problem.has_free_features()) {
    return false;
  }
  double stiff_entries = 0;
  for (const std::vector<Id>& group : stiff) {
    stiff_entries += static_cast<double>(std::ssize(group) * design.length(group.front()));
  }
  if (stiff_entries > kMostStiffShare * static_cast<double>(design.nonzeros())) return false;
  const double columns = design.team().sum(
      design.features(), [&](Index j) { return design.length(j) > 0 ? 1.0 : 0.0; });
  const double least =
      problem.traits().may_recede ? kLeastColumnsPerRestlessRow : kLeastColumnsPerRow;
  return columns >= least * static_cast<double>(design.rows()) &&
         dense_factor_cost(columns) > kTypicalPasses * std::max(pass_cost(design), kLeastPass) &&
         DualSolver::bytes(design, false) < design.budget().spare();
}

DualLoop::DualLoop(Point& point, Plans& plans, const Context& context, Monitor& monitor,
                   Span scratch)
    : point_(point),
      plans_(plans),
      options_(context.options),
      monitor_(monitor),
      scratch_(scratch) {}

void DualLoop::start_solver(bool rounded) {
  if (plans_.dual && plans_.dual->is_rounded() && !rounded) plans_.dual.reset();
  if (!plans_.dual) plans_.dual = std::make_unique<DualSolver>(point_.design(), options_, rounded);
  const ConstSpan w = point_.coefficients();
  point_.design().team().for_each(std::ssize(w), [&](Index j) { scratch_[j] = w[j]; });
  point_.design().basis().to_step(scratch_);
  plans_.dual->start(point_.problem(), scratch_, point_.value(), plans_.alpha);
}

// The dual's coefficients need not improve in every sweep, so a run that stops keeps the better
// ones.
void DualLoop::take_solution() {
  plans_.dual->read(scratch_, plans_.alpha);
  const double before = point_.value();
  point_.exchange(scratch_, true);
  verdict_ = check_at_dual_point(point_, plans_.alpha, options_.tol);
  if (verdict_.converged || point_.value() <= before) return;
  point_.exchange(scratch_, false);
  verdict_ = check_at_dual_point(point_, plans_.alpha, options_.tol);
}

std::optional<Status> DualLoop::run() {
  const Problem problem = point_.problem();
  if (problem.has_free_features()) {
    throw OptionError("the dual, and so the hinge loss, needs a penalty above 0 on every feature");
  }
  verdict_ = check_by_value(point_);
  if (plans_.alpha.empty()) {
    plans_.held_by_alpha = {};
    plans_.held_by_alpha = point_.design().reserve_vectors(1, 0);
    plans_.alpha.assign(point_.design().rows(), 0.0);
    // From coefficients that were given, the slopes are the best guess, and may prove them optimal.
    const ConstSpan w = point_.coefficients().first(point_.design().features());
    if (std::any_of(w.begin(), w.end(), [](double each) { return each != 0; })) {
      std::copy(point_.slope().begin(), point_.slope().end(), plans_.alpha.begin());
      point_.secure_margins();
      verdict_ = check_at_dual_point(point_, plans_.alpha, options_.tol);
    }
  }
  if (point_.value() == 0) verdict_ = verdict_on_gap(point_, 0, options_.tol);

  const Index last_epoch = is_guess(problem, options_) ? kEpochsOfGuess : options_.max_epochs;
  double aim = kFirstAim * options_.tol;
  double best = kInfinity;
  for (int round = 0, idle = 0; !verdict_.converged; ++round) {
    if (const auto stop = monitor_.stop()) return stop;
    if (idle == kIdleRounds || monitor_.epochs() >= last_epoch) {
      return is_guess(problem, options_) ? std::nullopt : std::optional(Status::stalled);
    }
    if (round == 0) start_solver(may_round(problem, options_.tol));
    if (idle > 0 && plans_.dual->is_rounded()) start_solver(false);
    const bool met = plans_.dual->improve(aim, last_epoch, monitor_);
    take_solution();
    idle = verdict_.estimate < best / 2 ? 0 : idle + 1;
    best = std::min(best, verdict_.estimate);
    if (met) aim /= kLowerAim;
  }
  return Status::converged;
}

}  // namespace aarbcd
