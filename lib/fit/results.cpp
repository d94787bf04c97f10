#include "fit/results.hpp"

#include <algorithm>
#include <iterator>
#include <string>
#include <utility>
#include <vector>

#include "fit/model_checks.hpp"
#include "fit/options.hpp"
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
                  .multilabel = targets.is_multilabel()};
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

void add_outputs(Model& model, const Model& solution) {
  model.coefficients.insert(model.coefficients.end(), solution.coefficients.begin(),
                            solution.coefficients.end());
  model.intercepts.insert(model.intercepts.end(), solution.intercepts.begin(),
                          solution.intercepts.end());
}

void add_sparse_outputs(Model& model, const Model& solution) {
  const Index columns = solution.columns();
  Buffer<char> is_used(columns, 0);
  for (const Index j : model.features) is_used[j] = 1;
  for (Index k = 0; k < solution.outputs(); ++k) {
    const ConstSpan w = coefficients_of(solution, k);
    for (Index j = 0; j < columns; ++j) is_used[j] = w[j] != 0 ? 1 : is_used[j];
  }
  std::vector<Index> features;
  features.reserve(std::ranges::count(is_used, 1));
  for (Index j = 0; j < columns; ++j) {
    if (is_used[j] != 0) features.push_back(j);
  }
  const Index width = std::ssize(features);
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
    const ConstSpan w = coefficients_of(solution, k);
    for (const Index j : features) model.coefficients.push_back(w[j]);
  }
  model.features = std::move(features);
  model.intercepts.insert(model.intercepts.end(), solution.intercepts.begin(),
                          solution.intercepts.end());
}

}  // namespace aarbcd
