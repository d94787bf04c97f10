#include "solvers/newton/model_stepper.hpp"

#include <memory>
#include <string>
#include <utility>

#include "certify/certificate.hpp"
#include "solvers/block/block_model_solver.hpp"

namespace aarbcd {
namespace {

// The forcing terms: how far a step reduces the squared gradient. Newton's model holds only nearby.
// A quadratic objective is solved until the recursive residual drifts from the true one.
constexpr double kNewtonReduction = 0.03;
constexpr double kRoundingReduction = 1e-24;

PlannedModel::Growth growth_of(Method method, const Options& options) {
  using Growth = PlannedModel::Growth;
  if (method == Method::automatic) return Growth::any;
  // A larger block's cross products would slow every epoch, and a new plan restarts the schedule.
  return method == Method::aar_bcd && options.restarts ? Growth::to_whole : Growth::none;
}

PlannedModel::SolverFactory factory_of(Method method) {
  if (method == Method::automatic) return {};
  return [](QuadraticModel& model) { return std::make_unique<BlockModelSolver>(model); };
}

}  // namespace

// Each scaled entry is off by up to 20 eps of the slopes' norm, whose square is about twice the
// scale. Imposed terms have no such relation to the value.
double gradient_noise(const Point& point) {
  constexpr double kEntryRounding = 20 * kEpsilon;
  const double size = point.problem().traits().smooth
                          ? 2 * point.scale()
                          : square(point.slope_norm()) / point.total_curvature() *
                                static_cast<double>(point.design().all_rows());
  return square(kEntryRounding) * size * static_cast<double>(point.design().variables());
}

ModelStepper::ModelStepper(const Problem& problem, Method method, PlanRequest request,
                           const Context& context)
    : loss_(problem.traits()),
      method_(method),
      is_unconstrained_(method == Method::automatic && !request.exact),
      model_(*problem.matrix, std::move(request), growth_of(method, context.options), context,
             factory_of(method)) {}

InnerTolerance ModelStepper::tolerance(const Point& point, double tol) {
  InnerTolerance tolerance = block_method_tolerance(point, tol);
  tolerance.reduction = loss_.quadratic ? kRoundingReduction : kNewtonReduction;
  // What the factor's shift hides must be found while the rows' slopes still have room for it.
  if (!point.problem().traits().smooth) {
    const bool hides = is_direct() && model_.exact_block().may_hide_directions();
    return {.reduction = hides ? square(tol) : tol, .least_eigenvalue = 0};
  }
  // Conjugate gradients go straight to the certificate's tolerance, since a restart would lose
  // their Krylov space.
  if (method_ == Method::automatic && point.problem().has_free_features()) {
    tolerance.least_eigenvalue = kLeastCoveredEigenvalue;
  }
  if (is_direct() && loss_.quadratic) tolerance.tol = 0;
  return tolerance;
}

void ModelStepper::find_step(const Point& point, double tol, Monitor& monitor, Span step) {
  using Accuracy = PlannedModel::Accuracy;
  const Accuracy usual = loss_.quadratic ? Accuracy::sampled : Accuracy::outdated;
  model_.move_to(point.curvature(), point.problem().penalty,
                 point.problem().traits().smooth ? usual : Accuracy::exact);
  model_.solve(point.gradient(),
               {.tolerance = tolerance(point, tol),
                .value = point.value(),
                .is_objective = loss_.quadratic,
                .monitor = monitor,
                .noise = gradient_noise(point)},
               step);
}

std::string ModelStepper::method() const {
  const bool automatic = method_ == Method::automatic;
  if (model_.is_direct() || (automatic && !model_.is_planned())) return direct_method(loss_);
  if (!automatic) return std::string(name(method_));
  return loss_.quadratic ? "cg" : "newton-cg";
}

}  // namespace aarbcd
