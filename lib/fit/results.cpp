#include "fit/results.hpp"

namespace aarbcd {

Result empty_result(const Options& options, double l2, const std::vector<double>& classes,
                    bool has_offsets) {
  Result result;
  result.model = {.loss = options.loss,
                  .l2 = l2,
                  .huber_delta = options.huber_delta,
                  .classes = classes,
                  .needs_offsets = has_offsets};
  return result;
}

void add_output(Result& result, const Report& report, const Point& point) {
  const ConstSpan features = point.coefficients().first(point.design().features());
  std::vector<double>& coefficients = result.model.coefficients;
  coefficients.insert(coefficients.end(), features.begin(), features.end());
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

}  // namespace aarbcd
