#include "solvers/newton/outer_loop.hpp"

#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "solvers/newton/model_corrector.hpp"
#include "solvers/newton/subproblem_step.hpp"

namespace aarbcd {

OuterLoop::OuterLoop(const Workspace& work, double tol) : work_(work), tol_(tol) {}

Status OuterLoop::run() {
  check_quickly();
  std::optional<Status> end = ending();
  while (!end) end = round();
  return conclude(*end);
}

const Verdict& OuterLoop::check() {
  check_quickly();
  if (!verdict_.converged) check_thoroughly();
  is_last_resort_ = true;
  if (!verdict_.converged && point_.problem().penalty.is_nonsmooth()) check_thoroughly();
  return verdict_;
}

std::optional<Status> OuterLoop::round() {
  std::optional<double> correction_gain;
  if (is_thorough_check_due()) {
    check_thoroughly();
    if (!verdict_.converged && progress_.is_stalled()) return Status::stalled;
    if (!verdict_.converged) correction_gain = follow_correction();
    if (ending()) return ending();
  }
  const Move move = take_step(correction_gain);
  if (rays_.ends_run(point_, move, tol_, monitor_)) return Status::no_minimiser;
  land_on_breakpoints(move);
  return ending();
}

std::optional<Status> OuterLoop::ending() const {
  return verdict_.converged ? Status::converged : monitor_.stop();
}

// A failed check has left its correction in the step, which is a Newton step too. It is taken
// unless the caller chose a block method, whose own progress is then what is asked for. Returns its
// gain.
double OuterLoop::follow_correction() {
  progress_.note_failed_check();
  const bool is_allowed =
      stepper_.shared_model() != nullptr || (stepper_.is_proximal() && is_struggling());
  return is_allowed ? move_along_step(true).gain : 0;
}

// A stepper that works on the objective itself, and stops where the certificate does not accept the
// point, is asked for more the next time.
Move OuterLoop::take_step(std::optional<double> correction_gain) {
  const Index epochs = monitor_.epochs();
  stepper_.expect_gap(verdict_.penalised_terms);
  stepper_.find_step(point_, inner_tol_, monitor_, work_.step);
  Move move = move_along_step(stepper_.needs_search());
  if (correction_gain) progress_.note_correction(*correction_gain > move.gain);
  move.gain += correction_gain.value_or(0);
  progress_.record(point_, move, verdict_, monitor_.epochs() - epochs);
  if (!stepper_.needs_search() && move.gain <= tol_ * point_.scale())
    inner_tol_ /= kForcingTermFall;
  return move;
}

// Only a whole proximal step puts coefficients exactly on 0 or on a bound. If the line search cut
// the last step short, one more is taken although the point is certified.
void OuterLoop::land_on_breakpoints(const Move& last) {
  const bool fell_short = stepper_.is_proximal() && last.length > 0 && last.length < 1;
  if (!verdict_.converged || !fell_short || landings_left_ == 0 || monitor_.stop()) return;
  --landings_left_;
  take_step(std::nullopt);
}

void OuterLoop::check_quickly() {
  verdict_ = check_at_slopes(point_, tol_);
  if (verdict_.converged && point_.refresh()) verdict_ = check_at_slopes(point_, tol_);
}

bool OuterLoop::is_struggling() const {
  return is_last_resort_ || progress_.is_idle() ||
         (stepper_.is_proximal() && progress_.is_crawling());
}

// The quick check cannot pass with unpenalised features, nor where rounding error dominates its
// gap, which shows as rounds without progress. Without any penalty, the coefficients' error is the
// root of the objective's. So such a run goes on to tol^2, and with a factor for as long as
// Newton's decrement still falls fast.
bool OuterLoop::is_thorough_check_due() const {
  if (rays_.found()) return false;
  if (is_struggling()) return true;
  if (!has_free_features_ || verdict_.penalised_terms > tol_ * point_.scale()) return false;
  // Under an l1, a start that already meets the KKT conditions is the first point of a path. It is
  // certified before any step, which could only turn its exact zeros into rounding error.
  if (monitor_.epochs() == 0) return Strength::of(point_.problem().penalty).selects();

  const bool unpenalised = !point_.problem().has_penalised_features();
  if (unpenalised && stepper_.is_direct() && progress_.is_converging_fast()) return false;
  const double settled = (unpenalised ? tol_ * tol_ : tol_) * point_.scale();
  return progress_.is_check_due(stepper_.needs_search() ? settled : kInfinity);
}

void OuterLoop::check_on(const ActiveSubproblem& subproblem) {
  const Design& design = *subproblem.problem().matrix;
  PlannedModel model(design, automatic_request(true), PlannedModel::Growth::any, work_.context);
  ModelCorrector corrector(point_, subproblem.problem().penalty, model, monitor_);
  const Verdict found = check_with_correction(point_, tol_, corrector,
                                              work_.step.first(design.variables()), &subproblem);
  if (found.converged || !(found.estimate > verdict_.estimate)) {
    verdict_ = {found.converged, found.gap, found.estimate, verdict_.penalised_terms};
  }
  if (is_struggling()) extend_subproblem_step(point_, subproblem, work_.step);
}

// Under an l1 or bounds the dual point is corrected on a smooth subproblem. Ordinarily the
// unpenalised columns are enough. If rounding error has stopped progress, the linearly independent
// active columns are tried, which can still give a proof. Last come all active columns, which give
// an estimate, and a step that is free of the Gram matrix's rounding error.
void OuterLoop::check_on_subproblems() {
  if (!is_struggling()) return check_on(ActiveSubproblem(point_, {}));
  const std::vector<Id> settled = stepper_.settled_features();
  check_on(ActiveSubproblem(point_, settled));
  const Penalty& penalty = point_.problem().penalty;
  const ConstSpan w = point_.coefficients();
  std::vector<double> norms(penalty.has_groups() ? penalty.groups->size() : 0);
  for (Index g = 0; g < std::ssize(norms); ++g) norms[g] = penalty.group_norm(g, {w.data()});
  const auto active = point_.design().team().select<Id>(point_.design().features(), [&](Index j) {
    return !penalty.of(j).is_on_breakpoint(w[j]) &&
           (!penalty.is_grouped(j) || norms[penalty.groups->of(j)] > 0);
  });
  if (!verdict_.converged && active.size() > settled.size())
    check_on(ActiveSubproblem(point_, active));
}

void OuterLoop::check_thoroughly() {
  point_.refresh();
  point_.drop_damping();
  if (point_.problem().penalty.is_nonsmooth()) return check_on_subproblems();
  PlannedModel* model = stepper_.shared_model();
  if (model == nullptr) {
    if (!work_.plans.for_certificate) {
      PlanRequest request = automatic_request(true);
      request.stiff = work_.stiff;
      work_.plans.for_certificate = std::make_unique<PlannedModel>(
          point_.design(), std::move(request), PlannedModel::Growth::any, work_.context);
    }
    model = work_.plans.for_certificate.get();
  }
  ModelCorrector corrector(point_, point_.problem().penalty, *model, monitor_);
  verdict_ = check_with_correction(point_, tol_, corrector, work_.step);
}

Move OuterLoop::move_along_step(bool search) {
  const Move move = point_.advance(work_.step, search);
  point_.settle();
  check_quickly();
  return move;
}

// The last checks of a run. With unpenalised columns the objective may converge to an infimum that
// no point attains, so it looks once more for a ray.
Status OuterLoop::conclude(Status status) {
  if (point_.refresh()) check_quickly();
  if (status == Status::epoch_limit && has_free_features_ && !verdict_.converged)
    check_thoroughly();
  const bool ran_its_course = status == Status::converged || status == Status::stalled;
  if (ran_its_course || status == Status::epoch_limit) rays_.look_once_more(point_);
  if (rays_.found() && status != Status::interrupted) return Status::no_minimiser;
  return verdict_.converged ? Status::converged : status;
}

}  // namespace aarbcd
