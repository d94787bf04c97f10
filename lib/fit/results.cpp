#include "fit/results.hpp"

#include <algorithm>
#include <iterator>
#include <string>
#include <utility>
#include <vector>

#include "fit/model_checks.hpp"
#include "fit/options.hpp"
#include "matrix/panel.hpp"
#include "model/family.hpp"
#include "route/hand_over.hpp"

namespace aarbcd {

void add_report(Report& total, const Report& report) {
  // A class without rows has no minimiser, which must not hide another's failure.
  const bool gives_way =
      total.status == Status::converged ||
      (total.status == Status::no_minimiser && report.status != Status::converged);
  if (gives_way || report.status == Status::interrupted) total.status = report.status;
  const bool ran = report.epochs > 0 || total.method.empty();
  if (ran) total.method = report.method;
  total.objective += report.objective;
  total.gap += report.gap;
  total.error_estimate += report.error_estimate;
  total.epochs += report.epochs;
  total.iterations += report.iterations;
  if (ran) total.form = report.form;
  if (ran) total.exact_block_size = report.exact_block_size;
  total.seconds = report.seconds;
  for (const RouteStage& stage : report.route) add_stage(total.route, stage);
}

Result empty_result(const Options& options, Strength strength, const Targets& targets) {
  Result result;
  result.model = {.loss = targets.outputs() > 1
                              ? options.loss
                              : family_of(options.loss).of_two_classes.value_or(options.loss),
                  .l2 = strength.l2,
                  .huber_delta = options.huber_delta,
                  .classes = targets.classes(),
                  .needs_offsets = !targets.shared().offsets.empty(),
                  .l1 = strength.l1,
                  .bounded = has_bounds(options),
                  .multilabel = targets.is_multilabel(),
                  .group_l1 = strength.group_l1};
  for (Index k = 0; k < targets.outputs() && keeps_parameters(options.loss); ++k)
    result.model.parameters.push_back(targets.parameter(k));
  return result;
}

Reservation reserve_models(const MemoryBudget& budget, Index columns, Index outputs, Index models) {
  const double each = sizeof(double) * static_cast<double>(columns);
  const double all = static_cast<double>(outputs) * static_cast<double>(models) * each;
  const std::string purpose =
      concat(models == 1 ? "the model" : concat("a path of ", models, " models"), ", with ",
             outputs, outputs == 1 ? " output of " : " outputs of ", columns, " features,");
  if (all - each > budget.left()) budget.require(all, purpose);
  return {budget, std::max(all - each, 0.0), purpose};
}

void add_parameters(Model& model, const Model& solution) {
  if (!model.parameters.empty())
    std::ranges::copy(solution.parameters, model.parameters.begin() + model.outputs());
}

void set_output(Model& model, Index output, ConstSpan w, double parameter) {
  const Index columns = model.columns();
  std::copy_n(w.begin(), columns, model.coefficients.begin() + output * columns);
  model.intercepts[output] = std::ssize(w) > columns ? w.back() : 0;
  if (!model.parameters.empty()) model.parameters[output] = parameter;
}

void add_outputs(Model& model, const Model& solution) {
  add_parameters(model, solution);
  model.coefficients.insert(model.coefficients.end(), solution.coefficients.begin(),
                            solution.coefficients.end());
  model.intercepts.insert(model.intercepts.end(), solution.intercepts.begin(),
                          solution.intercepts.end());
}

// The used columns are copied in runs, since a path of fixed effects uses nearly all of them.
void add_sparse_outputs(Model& model, const Model& solution) {
  const Index columns = solution.columns();
  std::string is_used(columns, 0);  // a string, for its fast search
  for (const Index j : model.features) is_used[j] = 1;
  const Index width = vectorised(widest_vectors(), [&, used = is_used.data()] {
    for (Index k = 0; k < solution.outputs(); ++k) {
      const double* w = coefficients_of(solution, k).data();
      for_lanes(columns, [=](Index j) { used[j] = w[j] != 0 ? 1 : used[j]; });
    }
    return std::count(used, used + columns, 1);
  });
  std::vector<Range> runs;
  for (std::size_t first = is_used.find(1); first != std::string::npos;) {
    const std::size_t end = std::min(is_used.find('\0', first), is_used.size());
    runs.push_back({static_cast<Index>(first), static_cast<Index>(end)});
    first = is_used.find(1, end);
  }
  std::vector<Index> features(width);
  vectorised(widest_vectors(), [&, next = features.data()] {
    Index* out = next;
    for (const Range run : runs) {
      for_lanes(run.size(), [=](Index c) { out[c] = run.begin + c; });
      out += run.size();
    }
  });
  std::vector<double> earlier(model.outputs() * width);
  for (Index c = 0, old = 0; old < std::ssize(model.features); ++c) {
    if (model.features[old] != features[c]) continue;
    for (Index k = 0; k < model.outputs(); ++k)
      earlier[k * width + c] = coefficients_of(model, k)[old];
    ++old;
  }
  model.coefficients = std::move(earlier);
  model.coefficients.reserve((model.outputs() + solution.outputs()) * width);
  for (Index k = 0; k < solution.outputs(); ++k) {
    const double* w = coefficients_of(solution, k).data();
    for (const Range run : runs)
      model.coefficients.insert(model.coefficients.end(), w + run.begin, w + run.end);
  }
  model.features = std::move(features);
  add_parameters(model, solution);
  model.intercepts.insert(model.intercepts.end(), solution.intercepts.begin(),
                          solution.intercepts.end());
}

}  // namespace aarbcd
