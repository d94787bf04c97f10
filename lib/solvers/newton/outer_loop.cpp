#include "solvers/newton/outer_loop.hpp"

#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "solvers/newton/model_corrector.hpp"
#include "solvers/newton/row_gram_stepper.hpp"
#include "solvers/newton/steppers.hpp"
#include "solvers/newton/subproblem_step.hpp"

namespace aarbcd {

OuterLoop::OuterLoop(Point& point, Plans& plans, const StiffGroups& stiff, const Context& context,
                     Monitor& monitor, Span step, double tol)
    : point_(point),
      plans_(plans),
      stiff_(stiff),
      context_(context),
      monitor_(monitor),
      step_(step),
      tol_(tol),
      inner_tol_(kFirstForcingTerm * tol_),
      has_free_features_(point.problem().has_free_features()),
      rays_(point, context) {}

void OuterLoop::check_quickly() {
  verdict_ = check_at_slopes(point_, tol_);
  if (verdict_.converged && point_.refresh()) verdict_ = check_at_slopes(point_, tol_);
}

bool OuterLoop::is_in_trouble() const {
  return progress_.is_idle() || (plans_.stepper->is_proximal() && progress_.is_crawling());
}

// The quick check cannot pass with free features, nor where rounding swamps it, which idling shows.
// Without any penalty the coefficients are as loose as the root of the error, so the run goes on to
// tol^2, and a factor refines them for as long as that works.
bool OuterLoop::is_costly_check_due() const {
  if (is_in_trouble()) return true;
  if (!has_free_features_ || verdict_.penalised_terms > tol_ * point_.scale()) return false;
  // A start that the l1 has nothing against is the top of a path, which a step could only blur.
  if (monitor_.epochs() == 0) return point_.problem().penalty.l1 > 0;
  const Stepper& stepper = *plans_.stepper;
  const bool unpenalised = !point_.problem().has_penalised_features();
  if (unpenalised && stepper.is_direct() && progress_.is_converging_fast()) return false;
  const double settled = (unpenalised ? tol_ * tol_ : tol_) * point_.scale();
  return progress_.is_check_due(stepper.needs_search() ? settled : kInfinity);
}

void OuterLoop::check_on(const ActiveSubproblem& subproblem) {
  const Design& design = *subproblem.problem().matrix;
  PlannedModel model(design, automatic_request(true), PlannedModel::Growth::any, context_);
  ModelCorrector corrector(point_, subproblem.problem().penalty, model, monitor_);
  const Verdict found =
      check_with_correction(point_, tol_, corrector, step_.first(design.variables()), &subproblem);
  if (found.converged || !(found.estimate > verdict_.estimate)) {
    verdict_ = {found.converged, found.gap, found.estimate, verdict_.penalised_terms};
  }
  if (is_in_trouble()) extend_subproblem_step(point_, subproblem, step_);
}

// The free columns are enough, unless rounding is in the way. Then columns that are not collinear
// may still give a proof. All active columns give at least an estimate, and a step that has none of
// the Gram matrix's rounding.
void OuterLoop::check_on_subproblems() {
  if (!is_in_trouble()) return check_on(ActiveSubproblem(point_, {}));
  const std::vector<Id> settled = plans_.stepper->settled_features();
  check_on(ActiveSubproblem(point_, settled));
  const Problem& problem = point_.problem();
  const auto active = point_.design().team().select<Id>(point_.design().features(), [&](Index j) {
    return !problem.penalty.of(j).is_on_breakpoint(point_.coefficients()[j]);
  });
  if (!verdict_.converged && active.size() > settled.size())
    check_on(ActiveSubproblem(point_, active));
}

void OuterLoop::check_thoroughly() {
  point_.refresh();
  point_.drop_damping();
  if (point_.problem().penalty.is_nonsmooth()) return check_on_subproblems();
  PlannedModel* model = plans_.stepper->shared_model();
  if (model == nullptr) {
    if (!plans_.for_certificate) {
      PlanRequest request = automatic_request(true);
      request.stiff = stiff_;
      plans_.for_certificate = std::make_unique<PlannedModel>(point_.design(), std::move(request),
                                                              PlannedModel::Growth::any, context_);
    }
    model = plans_.for_certificate.get();
  }
  ModelCorrector corrector(point_, point_.problem().penalty, *model, monitor_);
  verdict_ = check_with_correction(point_, tol_, corrector, step_);
}

Move OuterLoop::move_along_step(bool search) {
  const Move move = point_.advance(step_, search);
  point_.settle();
  check_quickly();
  return move;
}

std::optional<Status> OuterLoop::round() {
  // A step that was cut short leaves coefficients near their kinks, and one more puts them on them.
  if (verdict_.converged && (!fell_short_ || std::exchange(has_tidied_, true)))
    return Status::converged;
  if (const auto stop = monitor_.stop()) return stop;
  Stepper& stepper = *plans_.stepper;
  double gain = 0;
  const bool was_checked = !verdict_.converged && !rays_.found() && is_costly_check_due();
  if (was_checked) {
    check_thoroughly();
    if (verdict_.converged) return Status::converged;
    if (progress_.is_stalled()) return Status::stalled;
    progress_.note_failed_check();
    // The correction is a step too, but a method that is under study must find its own.
    if (stepper.shared_model() != nullptr || (stepper.is_proximal() && is_in_trouble()))
      gain = move_along_step(true).gain;
    if (verdict_.converged) return Status::converged;
    if (const auto stop = monitor_.stop()) return stop;
  }

  const Index epochs = monitor_.epochs();
  stepper.expect_gap(verdict_.penalised_terms);
  stepper.find_step(point_, inner_tol_, monitor_, step_);
  Move move = move_along_step(stepper.needs_search());
  if (was_checked) progress_.note_correction(gain > move.gain);
  move.gain += gain;
  fell_short_ = stepper.is_proximal() && move.length > 0 && move.length < 1;
  progress_.record(point_, move, verdict_, monitor_.epochs() - epochs);
  if (!stepper.needs_search() && move.gain <= tol_ * point_.scale()) inner_tol_ /= kForcingTermFall;
  if (rays_.ends_run(point_, move, tol_, monitor_)) return Status::no_minimiser;
  return std::nullopt;
}

// A proof that there is a minimiser comes with a gap. Without one, a ray may still be there to
// find.
Status OuterLoop::conclude(Status status) {
  if (point_.refresh()) check_quickly();
  if (status == Status::epoch_limit && has_free_features_ && !verdict_.converged)
    check_thoroughly();
  const bool ran_its_course = status == Status::converged || status == Status::stalled;
  if (ran_its_course || status == Status::epoch_limit) rays_.look_once_more(point_);
  if (rays_.found() && status != Status::interrupted) return Status::no_minimiser;
  return verdict_.converged ? Status::converged : status;
}

Status OuterLoop::run() {
  check_quickly();
  if (!plans_.stepper && plans_.may_use_rows && RowGramStepper::pays(point_))
    plans_.stepper = std::make_unique<RowGramStepper>(point_.problem(), context_);
  if (!plans_.stepper) plans_.stepper = make_stepper(point_, stiff_, context_);
  std::optional<Status> end;
  while (!end) end = round();
  return conclude(*end);
}

}  // namespace aarbcd
