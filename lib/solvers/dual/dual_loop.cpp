#include "solvers/dual/dual_loop.hpp"

#include <algorithm>
#include <limits>
#include <memory>
#include <vector>

#include "certify/given_dual.hpp"
#include "linear/plan/cost.hpp"

namespace aarbcd {
namespace {

// A dual sweep converges as fast as its rows are independent, which takes about as many columns as
// rows.
constexpr double kLeastColumnsPerRow = 0.25;
// On a quadratic, conjugate gradients are faster until the rows are nearly as few as the columns,
// which ruins the conditioning. If a row's squared norm is under kWellPenalisedRow times l2, the
// penalty saves that too, and only the length of their vectors tells against them.
constexpr double kQuadraticColumnsPerRow = 0.4;
constexpr double kWellPenalisedRow = 4;
constexpr double kWellPenalisedColumnsPerRow = 2;
// What the dual typically takes. Factors of all columns that cost fewer passes are better.
constexpr double kTypicalPasses = 60;
// Sweeps that are set to take more epochs than the first give way to Newton's method, if its exact
// block is likely to cure what slows them. Otherwise it would be slower still, until the second.
constexpr Index kEpochsBesideCure = 100;
constexpr Index kEpochsWithoutCure = 2000;
// One cure is a factor of all columns or all rows that costs under so many passes.
constexpr double kCheapFactorPasses = 10;
// Rare words fall into stiff groups by chance; groups with this share of the entries do not.
constexpr double kLeastStiffShare = 0.05;
// Single precision moves the gap by about 1e-14 of the largest ratio of curvature to penalty.
constexpr double kSingleRounding = 1e-13;
// At a kink it counts in full, and moves the gap by less than this.
constexpr double kHingeRounding = 3e-7;
// So many runs that do not halve the gap in a row mean that rounding is in the way.
constexpr int kIdleRounds = 3;

bool is_guess(const Problem& problem, const Options& options) {
  return options.form == Form::automatic && problem.traits().smooth;
}

/// Whether something else can go on from where the sweeps stop.
bool has_successor(const Problem& problem, const Options& options) {
  return problem.traits().smooth ? options.form == Form::automatic
                                 : options.method == Method::automatic;
}

bool exact_block_may_cure(const Design& design, const StiffGroups& stiff) {
  const auto side = static_cast<double>(std::min(design.features(), design.rows()));
  if (dense_factor_cost(side) < kCheapFactorPasses * std::max(pass_cost(design), kLeastPass))
    return true;
  Index entries = 0;
  for (const std::vector<Id>& group : stiff ? stiff() : ColumnGroups{}) {
    if (design.length(group.front()) == design.rows()) return true;
    entries += std::ssize(group) * design.length(group.front());
  }
  return static_cast<double>(entries) > kLeastStiffShare * static_cast<double>(design.nonzeros());
}

// In a panel a sweep costs much less than a step of conjugate gradients. It is worth trying on data
// of any shape, unless one factor would serve all outputs.
double least_columns_per_row(const Problem& problem, const Options& options, bool in_panel) {
  if (in_panel && !problem.traits().quadratic) return 0;
  if (!problem.traits().quadratic || options.method != Method::automatic || in_panel)
    return kLeastColumnsPerRow;
  const double row =
      2 * square(penalised_norm(problem)) / static_cast<double>(problem.matrix->rows());
  return row < kWellPenalisedRow ? kWellPenalisedColumnsPerRow : kQuadraticColumnsPerRow;
}

bool may_round(const Problem& problem, double tol) {
  const Design& design = *problem.matrix;
  const ConstSpan weights = problem.data.weights;
  const double weight = weights.empty() ? 1 : *std::max_element(weights.begin(), weights.end());
  constexpr double kLargestSingleSquare = 1e40;  // leaves room to scale the columns either way
  const double largest = design.largest_squared_norm();
  return problem.penalty.factors.empty() && (problem.traits().smooth || tol > kHingeRounding) &&
         largest < kLargestSingleSquare && largest > 1 / kLargestSingleSquare &&
         kSingleRounding * (1 + weight * largest / problem.penalty.l2) < tol;
}

}  // namespace

bool prefers_dual(const Problem& problem, const Options& options, bool in_panel) {
  if (problem.matrix->is_shared()) return false;  // its steps take the rows in turn
  if (!is_guess(problem, options)) return options.form != Form::primal;
  const Design& design = *problem.matrix;
  const bool alternates = options.method == Method::aar_bcd || options.method == Method::ar_bcd;
  if (!problem.traits().has_dual || !(options.method == Method::automatic || alternates) ||
      !suits_dual(options) || problem.has_free_features()) {
    return false;
  }
  const double columns = design.team().sum(
      design.features(), [&](Index j) { return design.length(j) > 0 ? 1.0 : 0.0; });
  return columns >= least_columns_per_row(problem, options, in_panel) *
                        static_cast<double>(design.rows()) &&
         newton_steps(problem.traits()) * dense_factor_cost(columns) >
             kTypicalPasses * std::max(pass_cost(design), kLeastPass) &&
         DualSolver::bytes(design, false) < design.budget().spare();
}

DualLoop::DualLoop(Point& point, Plans& plans, const StiffGroups& stiff, const Context& context,
                   Monitor& monitor, Span scratch)
    : point_(point),
      plans_(plans),
      stiff_(stiff),
      options_(context.options),
      monitor_(monitor),
      scratch_(scratch) {}

void DualLoop::start_solver(bool rounded) {
  if (plans_.dual && plans_.dual->is_rounded() && !rounded) plans_.dual.reset();
  if (!plans_.dual) plans_.dual = std::make_unique<DualSolver>(point_.design(), options_, rounded);
  const ConstSpan w = point_.coefficients();
  const Span centre = is_zero(w) ? Span() : scratch_;
  point_.design().team().for_each(std::ssize(centre), [&](Index j) { centre[j] = w[j]; });
  if (!centre.empty()) point_.design().basis().to_step(centre);
  plans_.dual->start(point_.problem(), centre, point_.value(), plans_.alpha);
}

// The dual's coefficients need not improve in every sweep, so a run that stops keeps the better
// ones.
void DualLoop::take_solution() {
  plans_.dual->read_alpha(plans_.alpha);
  const GivenDual dual(point_.problem(), plans_.alpha);
  plans_.dual->read_coefficients(dual.products(), scratch_);
  const double before = point_.value();
  point_.exchange(scratch_, true);
  verdict_ = dual.check(point_, options_.tol);
  if (verdict_.converged || point_.value() <= before) return;
  point_.exchange(scratch_, false);
  verdict_ = dual.check(point_, options_.tol);
}

std::optional<Status> DualLoop::run() {
  const Problem problem = point_.problem();
  if (problem.has_free_features()) {
    throw OptionError("the dual, and so the hinge loss, needs a penalty above 0 on every feature");
  }
  verdict_ = check_by_value(point_);
  // The hinge's slopes say little about its dual point, so it goes on from the last one.
  if (plans_.alpha.empty() || problem.traits().smooth) {
    plans_.held_by_alpha = {};
    plans_.held_by_alpha = point_.design().reserve_vectors(1, 0);
    plans_.alpha.assign(point_.design().rows(), 0.0);
    // From coefficients that were given, the slopes are the best guess, and may prove them optimal.
    if (!is_zero(point_.coefficients().first(point_.design().features()))) {
      std::copy(point_.slope().begin(), point_.slope().end(), plans_.alpha.begin());
      point_.secure_margins();
      verdict_ = GivenDual(problem, plans_.alpha).check(point_, options_.tol);
    }
  }
  if (point_.value() == 0) verdict_ = verdict_on_gap(point_, 0, options_.tol);

  Index last_epoch =
      has_successor(problem, options_) ? kEpochsBesideCure : std::numeric_limits<Index>::max();
  bool is_slow = false;
  double inner_tol = kFirstForcingTerm * options_.tol;
  double best = kInfinity;
  for (int round = 0, idle = 0; !verdict_.converged; ++round) {
    if (const auto stop = monitor_.stop()) return stop;
    if (idle == kIdleRounds || is_slow) {
      return has_successor(problem, options_) ? std::nullopt : std::optional(Status::stalled);
    }
    if (round == 0) start_solver(may_round(problem, options_.tol));
    if (idle > 0 && plans_.dual->is_rounded()) start_solver(false);
    DualSolver::End end = plans_.dual->improve(inner_tol, last_epoch, monitor_);
    if (end == DualSolver::End::too_slow && last_epoch == kEpochsBesideCure &&
        !exact_block_may_cure(point_.design(), stiff_)) {
      last_epoch = kEpochsWithoutCure;
      end = plans_.dual->improve(inner_tol, last_epoch, monitor_);
    }
    is_slow = end == DualSolver::End::too_slow;
    take_solution();
    idle = verdict_.estimate < best / 2 ? 0 : idle + 1;
    best = std::min(best, verdict_.estimate);
    if (end == DualSolver::End::met) inner_tol /= kForcingTermFall;
  }
  return Status::converged;
}

}  // namespace aarbcd
