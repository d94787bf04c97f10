#include "fit/results.hpp"

#include <algorithm>
#include <iterator>
#include <string>
#include <utility>
#include <vector>

#include "fit/model_checks.hpp"
#include "fit/options.hpp"

namespace aarbcd {
namespace {

void add_intercept_and_report(Result& result, const Report& report, const Point& point) {
  result.model.intercepts.push_back(point.design().has_intercept() ? point.coefficients().back()
                                                                   : 0);
  add_report(result, report);
}

}  // namespace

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
}

Result empty_result(const Options& options, Strength strength, const Targets& targets) {
  const bool is_logistic = options.loss == Loss::softmax && !targets.is_softmax();
  Result result;
  result.model = {.loss = is_logistic ? Loss::logistic : options.loss,
                  .l2 = strength.l2,
                  .huber_delta = options.huber_delta,
                  .classes = targets.classes(),
                  .needs_offsets = !targets.shared().offsets.empty(),
                  .l1 = strength.l1,
                  .bounded = has_bounds(options),
                  .multilabel = targets.is_multilabel()};
  return result;
}

Reservation reserve_models(const Design& design, Index outputs, Index models) {
  const double each = sizeof(double) * static_cast<double>(design.features());
  const double all = static_cast<double>(outputs) * static_cast<double>(models) * each;
  const std::string purpose = concat(
      models == 1 ? "the model" : concat("a path of ", models, " models"), ", with ", outputs,
      outputs == 1 ? " output of " : " outputs of ", design.features(), " features,");
  if (all - each > design.budget().left()) design.budget().require(all, purpose);
  return {design.budget(), std::max(all - each, 0.0), purpose};
}

Model without_zero_columns(const Model& model) {
  std::vector<Index> used;
  for (Index j = 0; j < model.columns(); ++j) {
    if (is_used(model, j)) used.push_back(j);
  }
  return align(model, used);
}

void add_output(Result& result, const Report& report, const Point& point) {
  const ConstSpan features = point.coefficients().first(point.design().features());
  std::vector<double>& coefficients = result.model.coefficients;
  coefficients.insert(coefficients.end(), features.begin(), features.end());
  add_intercept_and_report(result, report, point);
}

void add_sparse_output(Result& result, const Report& report, const Point& point) {
  const Design& design = point.design();
  const ConstSpan w = point.coefficients();
  Model& model = result.model;
  const auto used =
      design.team().select<Index>(design.features(), [&](Index j) { return w[j] != 0; });
  std::vector<Index> features;
  std::set_union(model.features.begin(), model.features.end(), used.begin(), used.end(),
                 std::back_inserter(features));
  const Index width = std::ssize(features);
  std::vector<double> coefficients((model.outputs() + 1) * width);
  for (Index c = 0, old = 0; c < width; ++c) {
    coefficients[model.outputs() * width + c] = w[features[c]];
    if (old == model.columns() || model.features[old] != features[c]) continue;
    for (Index k = 0; k < model.outputs(); ++k)
      coefficients[k * width + c] = model.coefficients[k * model.columns() + old];
    ++old;
  }
  model.features = std::move(features);
  model.coefficients = std::move(coefficients);
  add_intercept_and_report(result, report, point);
}

}  // namespace aarbcd
