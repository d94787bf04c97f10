#include "solvers/lanes/panel_groups.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "model/line_search.hpp"

namespace aarbcd {
namespace {

// The relative rounding error of the value, and of an entry of the gradient.
constexpr double kPanelValueRounding = 1e-14;
constexpr double kPanelGradientRounding = 20 * kEpsilon;
// While a step gains more than this multiple of the tolerance, a certificate would be wasted.
constexpr double kGainBeforeCertificate = 100;
// The damping is the root of the last gain, or rises by the second factor after a step was cut
// short.
constexpr double kMostGroupDamping = 0.25;
constexpr double kGroupDampingRise = 4;

}  // namespace

PanelGroups::PanelGroups(PanelPoint& point, const Options& options)
    : point_(point),
      options_(options),
      columns_(point.design()),
      solver_(point.design(), point.width(), options) {
  point.keep_curvature();
}

RowHessians PanelGroups::hessians() const {
  const PanelProblem& problem = point_.problem();
  if (problem.traits().quadratic) return {.values = problem.data.weights};
  const ConstSpan values(point_.curvature(0), point_.design().rows() * point_.width());
  if (problem.is_joint()) return {RowHessians::Kind::softmax, values, problem.data.weights};
  return {RowHessians::Kind::by_output, values};
}

// A row whose label is thought unlikely has a slope but little curvature, so Newton's step
// overshoots by far. As in the Levenberg-Marquardt method, the model is damped while the steps are
// long. A softmax takes its Hessian at probabilities that are moved towards the label.
void PanelGroups::damp_curvature() {
  const PanelProblem& problem = point_.problem();
  if (!problem.traits().may_recede) return;
  for_items(point_.team(), point_.alpha(), [&, joint = problem.is_joint()](Index i) {
    const double weight = problem.data.weight(i);
    if (weight == 0) return;
    for_lanes(point_.width(), [&, h = point_.curvature()[i], alpha = point_.alpha()[i]](Index l) {
      h[l] = std::max(h[l] + damping_ / weight * (joint ? -alpha[l] : square(alpha[l])), 0.0);
    });
  });
}

// Newton's model is off by about the size of the last step, which is the root of its gain.
double PanelGroups::take_step(LaneScheduler& scheduler, double gap_fall) {
  const PanelProblem& problem = point_.problem();
  Panel& w = point_.coefficients();
  const double before = point_.values()[0];
  damp_curvature();
  const ByLane no_gaps(point_.width(), kNoGap);
  const ByFeature lanes = point_.by_feature(w);
  const GroupModel model{problem, lanes,      point_.by_feature(point_.products()),
                         false,   hessians(), problem.traits().quadratic};
  const GroupSolver::Aim aim{
      .allowed = options_.tol * before,
      .gap_fall = gap_fall,
      .drift = problem.traits().quadratic ? 0 : std::sqrt(gain_),
      .noise = square(kPanelGradientRounding) * before * static_cast<double>(w.size()),
      .end_epoch = [&](Index iterations) {
        scheduler.end_epoch(iterations, point_.values(), no_gaps);
        return scheduler.is_any_busy();
      }};
  const GroupSet& set = solver_.solve(model, columns_, aim);
  const Reservation held(point_.design().budget(),
                         2 * array_bytes(std::ssize(set.values) + point_.width()),
                         "the working set");
  std::vector<Id> variables;
  std::vector<double> starts;
  std::vector<double> steps;
  double descent = 0;
  set.read_step(lanes, [&](Id variable, ConstSpan own) {
    variables.push_back(variable);
    descent -= dot(std::ssize(own), own.data(), point_.products()[variable]);
    starts.insert(starts.end(), w[variable], w[variable] + own.size());
    steps.insert(steps.end(), own.begin(), own.end());
  });
  const auto move = [&, outputs = lanes.outputs](double length) {
    for (Index c = 0; c < std::ssize(variables); ++c)
      for_lanes(outputs, [&, own = w[variables[c]]](Index l) {
        own[l] = starts[c * outputs + l] + length * steps[c * outputs + l];
      });
    point_.forget();
    point_.evaluate();
  };
  // The penalty is taken along its chord, which lies above it.
  descent += point_.penalty_value();
  move(1);
  descent -= point_.penalty_value();
  LineSearch search =
      LineSearch::backtracking(before, std::max(descent, 0.0), kPanelValueRounding * before);
  while (!search.accepts(point_.values()[0])) move(search.length());
  const double gain = std::max(1 - point_.values()[0] / before, 0.0);
  damping_ =
      std::min(std::max(std::sqrt(gain), search.length() < 1 ? kGroupDampingRise * damping_ : 0),
               kMostGroupDamping);
  return gain;
}

std::vector<LaneVerdict> PanelGroups::improve(LaneScheduler& scheduler) {
  const double tol = options_.tol;
  bool is_due = gap_ == kInfinity;  // a start may be optimal, as a path's is
  while (!is_due && scheduler.is_any_busy()) {
    point_.evaluate();
    gain_ = take_step(scheduler, std::min(tol / gap_, 1.0));
    is_due = gain_ <= kGainBeforeCertificate * tol;
  }
  point_.evaluate();
  std::vector<LaneVerdict> verdicts = certify(point_, tol);
  if (gap_ == kInfinity) {
    gain_ = std::fmin(square(verdicts[0].estimate / verdicts[0].value), 1);
    damping_ = kMostGroupDamping * std::sqrt(gain_);
  }
  gap_ = std::fmin(verdicts[0].estimate / verdicts[0].value, 1);
  for (Index lane = 0; lane < point_.width(); ++lane) scheduler[lane].is_ready = true;
  return verdicts;
}

void PanelGroups::describe(Report& report) const {
  report.method = std::string(name(solver_.method()));
  report.form = Form::primal;
  report.exact_block_size = point_.design().has_intercept() && !point_.problem().is_joint() ? 1 : 0;
}

}  // namespace aarbcd
