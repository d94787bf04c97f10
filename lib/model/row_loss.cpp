#include "model/row_loss.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <vector>

#include "matrix/kernels.hpp"
#include "model/envelope.hpp"
#include "model/losses.hpp"

namespace aarbcd {
namespace {

/// A batch's part of an array by row, which stands for 1 everywhere if it is empty.
const double* values_of(ConstSpan by_row, RowBatch rows, RowValues& gathered) {
  static constexpr RowValues kOnes = [] {
    RowValues ones{};
    ones.fill(1);
    return ones;
  }();
  if (by_row.empty()) return kOnes.data();
  if (rows.ids == nullptr) return by_row.data() + rows.first;
  for (Index k = 0; k < rows.size; ++k) gathered[k] = by_row[rows[k]];
  return gathered.data();
}

template <ScalarLoss Scalar>
class WeightedLoss : public RowLoss {
 public:
  WeightedLoss(Scalar scalar, Vectors vectors)
      : RowLoss(kTraitsOf<Scalar>), scalar_(scalar), vectors_(vectors) {}

  LossSums evaluate(const Observations& data, RowBatch rows, const double* t, double damping,
                    double* slope, double* curvature) const override {
    RowValues values;
    RowValues scales;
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

  void values(const Observations& data, RowBatch rows, const double* t,
              double* out) const override {
    with_rows(data, rows, [&](auto label, auto weight) {
      const Scalar scalar = scalar_;
      const Index size = rows.size;
      AARBCD_INDEPENDENT
      for (Index k = 0; k < size; ++k)
        out[k] = weight(k) * scalar.at(label(k), margin_for(weight(k), t[k]), 0).value;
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
        return data.weight(rows.begin + k) * scalar_.floor(data.labels[rows.begin + k]);
      });
    }
    return 0;
  }

  [[nodiscard]] double escape(const Observations& data, Index row) const override {
    if (data.weight(row) == 0) return std::nan("");
    if constexpr (MayRecede<Scalar>) return Scalar::escape(data.labels[row]);
    return 0;
  }

  [[nodiscard]] double parameter() const override {
    if constexpr (HasParameter<Scalar>) return scalar_.parameter;
    return 0;
  }
  void set_parameter([[maybe_unused]] double value) override {
    if constexpr (HasParameter<Scalar>) scalar_.parameter = std::isnan(value) ? 1 : value;
  }
  [[nodiscard]] double dead_zone() const override { return aarbcd::dead_zone(scalar_); }

  void expect_curvature(const Observations& data, RowBatch rows, const double* t,
                        double* curvature) const override {
    if constexpr (HasInformation<Scalar>) {
      for (Index k = 0; k < rows.size; ++k)
        curvature[k] = data.weight(rows[k]) * scalar_.information(t[k]);
    }
  }

  [[nodiscard]] double saturated(const Observations& data, Range rows,
                                 double dispersion) const override {
    if constexpr (HasSaturated<Scalar>) {
      return sum_terms(rows.size(), [&](Index k) {
        return data.weight(rows.begin + k) *
               scalar_.saturated(data.labels[rows.begin + k], dispersion);
      });
    }
    return 0;
  }

  [[nodiscard]] Sums<2> parameter_terms(const Observations& data, RowBatch rows,
                                        const double* t) const override {
    if constexpr (EstimatesParameter<Scalar>) {
      std::array<RowValues, 2> terms;
      return with_rows(data, rows, [&](auto label, auto weight) {
        const Scalar scalar = scalar_;
        const Index size = rows.size;
        AARBCD_INDEPENDENT
        for (Index k = 0; k < size; ++k) {
          const Derivatives own = scalar.parameter_terms(label(k), margin_for(weight(k), t[k]));
          terms[0][k] = own.first;
          terms[1][k] = own.second;
        }
        for (Index k = 0; k < size; ++k) {
          if (label(k) == 0) continue;
          const Derivatives own = scalar.parameter_terms(label(k));
          terms[0][k] += own.first;
          terms[1][k] += own.second;
        }
        return Sums<2>{sum_terms(size, [&](Index k) { return weight(k) * terms[0][k]; }),
                       sum_terms(size, [&](Index k) { return weight(k) * terms[1][k]; })};
      });
    }
    return {};
  }

 protected:
  [[nodiscard]] const Scalar& scalar() const { return scalar_; }
  [[nodiscard]] Vectors vectors() const { return vectors_; }
  /// A row without weight is evaluated at 0, where no loss overflows.
  static double margin_for(double weight, double t) { return weight > 0 ? t : 0; }

  /// Calls kernel(label, weight) with accessors by position in the batch. They always read two
  /// plain arrays, so that one vectorised loop serves every batch.
  template <class Kernel>
  auto with_rows(const Observations& data, RowBatch rows, const Kernel& kernel) const {
    std::array<RowValues, 2> gathered;
    const double* labels = values_of(data.labels, rows, gathered[0]);
    const double* weights = values_of(data.weights, rows, gathered[1]);
    return fully_vectorised(vectors_, [&] { return kernel(ArrayAt{labels}, ArrayAt{weights}); });
  }

 private:
  Scalar scalar_;
  Vectors vectors_;
};

/// A weight w turns the conjugate into  w loss*(alpha / w).
template <HasDual Scalar>
class LossWithDual final : public WeightedLoss<Scalar> {
 public:
  using WeightedLoss<Scalar>::WeightedLoss;

  [[nodiscard]] std::unique_ptr<RowLoss> envelope(double sharpness) const override {
    if constexpr (Nonsmooth<Scalar>) {
      return std::make_unique<WeightedLoss<Envelope<Scalar>>>(
          Envelope<Scalar>{this->scalar(), sharpness}, this->vectors());
    }
    return RowLoss::envelope(sharpness);
  }

  void dual_domains(const Observations& data, RowBatch rows, double* low,
                    double* high) const override {
    for (Index k = 0; k < rows.size; ++k) {
      const double w = data.weight(rows.first + k);
      const Slopes range = this->scalar().slopes(data.labels[rows.first + k]);
      low[k] = w > 0 ? w * range.low : 0;
      high[k] = w > 0 ? w * range.high : 0;
    }
  }

  DualSums dual_terms(const Observations& data, RowBatch rows, const double* t,
                      const double* alpha) const override {
    RowValues slope;
    RowValues curvature;
    const double value = this->evaluate(data, rows, t, 0, slope.data(), curvature.data()).value;
    RowValues& terms = slope;
    this->with_rows(data, rows, [&](auto label, auto weight) {
      const Scalar scalar = this->scalar();
      const Index size = rows.size;
      AARBCD_INDEPENDENT
      for (Index k = 0; k < size; ++k)
        terms[k] = conjugate_terms(scalar, label(k), weight(k), t[k], alpha[k]);
    });
    const double rest = sum_terms(rows.size, [&](Index k) { return terms[k]; });
    return {value, std::max(value * (1 + kTermRounding) + rest, 0.0)};
  }

  void dual_steps(const Observations& data, RowBatch rows, const double* t, const double* curvature,
                  const double* alpha, double* out) const override {
    RowValues margins;
    std::copy_n(t, rows.size, margins.begin());
    fully_vectorised(this->vectors(), [&] {
      const double* labels = data.labels.data() + rows.first;
      const double* weights = data.weights.data() + rows.first;
      const Scalar scalar = this->scalar();
      settle_dual_steps(rows.size, margins.data(), [&](Index k) {
        const DualStep found = scalar.dual_step(labels[k], t[k] + curvature[k] * alpha[k],
                                                curvature[k] * weights[k], margins[k]);
        out[k] = weights[k] * found.slope;
        return found.margin;
      });
    });
  }
};

}  // namespace

void RowLoss::dual_domains(const Observations& /*data*/, RowBatch /*rows*/, double* /*low*/,
                           double* /*high*/) const {
  throw std::logic_error("the loss has no dual");
}

DualSums RowLoss::dual_terms(const Observations& /*data*/, RowBatch /*rows*/, const double* /*t*/,
                             const double* /*alpha*/) const {
  throw std::logic_error("the loss has no dual");
}

void RowLoss::dual_steps(const Observations& /*data*/, RowBatch /*rows*/, const double* /*t*/,
                         const double* /*curvature*/, const double* /*alpha*/,
                         double* /*out*/) const {
  throw std::logic_error("the loss has no dual");
}

std::unique_ptr<RowLoss> RowLoss::envelope(double /*sharpness*/) const {
  throw std::logic_error("the loss has no corner");
}

std::unique_ptr<RowLoss> make_loss(Loss loss, double parameter, Vectors vectors) {
  std::unique_ptr<RowLoss> made =
      with_loss(loss, [&]<class Scalar>(const LossEntry<Scalar>&) -> std::unique_ptr<RowLoss> {
        if constexpr (HasDual<Scalar>) {
          return std::make_unique<LossWithDual<Scalar>>(Scalar{}, vectors);
        } else {
          return std::make_unique<WeightedLoss<Scalar>>(Scalar{}, vectors);
        }
      });
  made->set_parameter(parameter);
  return made;
}

std::unique_ptr<RowLoss> make_loss(const Options& options, Vectors vectors) {
  return make_loss(options.loss, parameters_of(options).front(), vectors);
}

}  // namespace aarbcd
