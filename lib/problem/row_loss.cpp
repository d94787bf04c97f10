#include "problem/row_loss.hpp"

#include <cmath>

#include "problem/huber.hpp"
#include "problem/logistic.hpp"
#include "problem/poisson.hpp"
#include "problem/squared.hpp"
#include "problem/squared_hinge.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

template <ScalarLoss Scalar>
class WeightedLoss final : public RowLoss {
 public:
  WeightedLoss(Scalar scalar, bool wide)
      : RowLoss({.quadratic = std::is_same_v<Scalar, Squared>,
                 .nonnegative = true,
                 .of_residual = OfResidual<Scalar>,
                 .may_recede = MayRecede<Scalar>}),
        scalar_(scalar),
        wide_(wide) {}

  LossSums evaluate(const Observations& data, RowBatch rows, const double* t, double damping,
                    double* slope, double* curvature) const override {
    std::array<double, RowBatch::kLargest> values;
    std::array<double, RowBatch::kLargest> scales;
    return with_rows(data, rows, [&](auto label, auto weight) {
      const Scalar scalar = scalar_;
      const Index size = rows.size;
      AARBCD_INDEPENDENT
      for (Index k = 0; k < size; ++k) {
        const double w = weight(k);
        const Terms terms = scalar.at(label(k), margin_for(w, t[k]), damping);
        values[k] = w * terms.value;
        slope[k] = w * terms.slope;
        curvature[k] = w * terms.curvature;
        if constexpr (HasOwnScale<Scalar>) scales[k] = w * Scalar::scale(terms);
      }
      const double value = sum_terms(size, [&](Index k) { return values[k]; });
      if constexpr (HasOwnScale<Scalar>) {
        return LossSums{value, sum_terms(size, [&](Index k) { return scales[k]; })};
      }
      return LossSums{value, value};
    });
  }

  void slopes(const Observations& data, RowBatch rows, double* t) const override {
    with_rows(data, rows, [&](auto label, auto weight) {
      const Scalar scalar = scalar_;
      const Index size = rows.size;
      AARBCD_INDEPENDENT
      for (Index k = 0; k < size; ++k) {
        t[k] = weight(k) * scalar.at(label(k), margin_for(weight(k), t[k]), 0).slope;
      }
    });
  }

  [[nodiscard]] double smoothness(const Observations& data, Index row) const override {
    return data.weight(row) > 0 ? data.weight(row) * Scalar::kSmoothness : 0;
  }

  [[nodiscard]] double constant(const Observations& data, Range rows) const override {
    if constexpr (HasFloor<Scalar>) {
      return sum_terms(rows.size(), [&](Index k) {
        return data.weight(rows.begin + k) * Scalar::floor(data.labels[rows.begin + k]);
      });
    }
    return 0;
  }

  [[nodiscard]] double escape(const Observations& data, Index row) const override {
    if (data.weight(row) == 0) return std::nan("");
    if constexpr (MayRecede<Scalar>) return Scalar::escape(data.labels[row]);
    return 0;
  }

 private:
  /// A row without weight is evaluated at 0, where no loss overflows.
  static double margin_for(double weight, double t) { return weight > 0 ? t : 0; }

  /// Calls kernel(label, weight) with accessors by position in the batch, simple enough to
  /// vectorise.
  template <class Kernel>
  auto with_rows(const Observations& data, RowBatch rows, const Kernel& kernel) const {
    return vectorised(wide_, [&] {
      if (rows.ids != nullptr) {
        return kernel([&](Index k) { return data.labels[rows[k]]; },
                      [&](Index k) { return data.weight(rows[k]); });
      }
      const auto label = [values = data.labels.data() + rows.first](Index k) { return values[k]; };
      if (data.weights.empty()) return kernel(label, [](Index /*k*/) { return 1.0; });
      return kernel(label,
                    [values = data.weights.data() + rows.first](Index k) { return values[k]; });
    });
  }

  Scalar scalar_;
  bool wide_;
};

class CallersLoss final : public RowLoss {
 public:
  explicit CallersLoss(const RowFunction& function) : RowLoss({}), function_(function) {}

  LossSums evaluate(const Observations& /*data*/, RowBatch rows, const double* t, double damping,
                    double* slope, double* curvature) const override {
    // Where the function is linear, a fully damped step moves t by this many times its size.
    constexpr double kLongestStep = 1e3;
    double sum = 0;
    for (Index k = 0; k < rows.size; ++k) {
      const Terms terms = function_.at(rows[k], t[k]);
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

std::unique_ptr<RowLoss> make_loss(const Options& options, bool wide_vectors) {
  const auto weighted = [&]<class Scalar>(Scalar scalar) -> std::unique_ptr<RowLoss> {
    return std::make_unique<WeightedLoss<Scalar>>(scalar, wide_vectors);
  };
  switch (options.loss) {
    case Loss::logistic:
      return weighted(Logistic{});
    case Loss::squared_hinge:
      return weighted(SquaredHinge{});
    case Loss::huber:
      return weighted(Huber{options.huber_delta});
    case Loss::poisson:
      return weighted(Poisson{});
    case Loss::squared:
      break;
  }
  return weighted(Squared{});
}

std::unique_ptr<RowLoss> make_loss(const RowFunction& function) {
  return std::make_unique<CallersLoss>(function);
}

}  // namespace aarbcd
