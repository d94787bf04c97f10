#include <algorithm>
#include <cmath>
#include <memory>

#include "model/row_loss.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

class CallersLoss final : public RowLoss {
 public:
  explicit CallersLoss(const RowFunction& function) : RowLoss({}), function_(function) {}

  LossSums evaluate(const Observations& /*data*/, RowBatch rows, const double* t, double damping,
                    double* slope, double* curvature) const override {
    // Where the function is linear, a fully damped step moves t by this many times its size.
    constexpr double kLongestStep = 1e3;
    double sum = 0;
    for (Index k = 0; k < rows.size; ++k) {
      const RowFunction::Terms terms = function_.at(rows[k], t[k]);
      if (terms.curvature < 0) {
        throw Error(concat("row ", rows[k], ": the curvature at ", t[k], " is ", terms.curvature,
                           "; the function must be convex"));
      }
      sum += terms.value;
      slope[k] = terms.slope;
      const double least = damping * std::abs(terms.slope) / (kLongestStep * (1 + std::abs(t[k])));
      curvature[k] = std::max(terms.curvature, least);
    }
    return {sum, sum};
  }

  void slopes(const Observations& /*data*/, RowBatch rows, double* t) const override {
    for (Index k = 0; k < rows.size; ++k) t[k] = function_.at(rows[k], t[k]).slope;
  }

  [[nodiscard]] double smoothness(const Observations& /*data*/, Index row) const override {
    const double bound = function_.smoothness(row);
    if (!(bound >= 0)) {
      throw Error(concat("row ", row, ": the smoothness is ", bound, "; it must be at least 0"));
    }
    return bound;
  }
  [[nodiscard]] double constant(const Observations& /*data*/, Range /*rows*/) const override {
    return 0;
  }
  [[nodiscard]] double escape(const Observations& /*data*/, Index /*row*/) const override {
    return 0;
  }

 private:
  const RowFunction& function_;
};

}  // namespace

std::unique_ptr<RowLoss> make_loss(const RowFunction& function) {
  return std::make_unique<CallersLoss>(function);
}

}  // namespace aarbcd
