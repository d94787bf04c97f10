#include "fit/results.hpp"

#include <algorithm>
#include <iterator>

#include "fit/options.hpp"

namespace aarbcd {
namespace {

void add_intercept_and_report(Result& result, const Report& report, const Point& point) {
  result.model.intercepts.push_back(point.design().has_intercept() ? point.coefficients().back()
                                                                   : 0);
  if (result.status == Status::converged || report.status == Status::interrupted) {
    result.status = report.status;
  }
  const bool ran = report.epochs > 0 || result.method.empty();
  if (ran) result.method = report.method;
  result.objective += report.objective;
  result.gap += report.gap;
  result.error_estimate += report.error_estimate;
  result.epochs += report.epochs;
  result.iterations += report.iterations;
  if (ran) result.form = report.form;
  if (ran) result.exact_block_size = report.exact_block_size;
  result.seconds = report.seconds;
}

}  // namespace

Result empty_result(const Options& options, Strength strength, const std::vector<double>& classes,
                    bool has_offsets) {
  Result result;
  result.model = {.loss = options.loss,
                  .l2 = strength.l2,
                  .huber_delta = options.huber_delta,
                  .classes = classes,
                  .needs_offsets = has_offsets,
                  .l1 = strength.l1,
                  .bounded = has_bounds(options)};
  return result;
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
