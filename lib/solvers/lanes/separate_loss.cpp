// A scalar loss in each lane.
#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <type_traits>
#include <vector>

#include "solvers/lanes/panel_loss.hpp"

namespace aarbcd {
namespace {

template <HasDual Scalar>
class SeparateLoss final : public PanelLoss {
 public:
  SeparateLoss(const PanelProblem& problem, Index width)
      : data_(problem.data),
        problem_(problem),
        width_(width),
        labels_(problem.matrix->rows(), width, problem.matrix->budget()) {
    labels_.fill(problem.matrix->team(), 1);
  }

  std::vector<double> assign(std::span<const LaneAssignment> assignments,
                             const Team& team) override {
    team.run([&](int part) {
      RowValues read;
      for_batches(share({0, labels_.items()}, part, team.size()), [&](RowBatch batch) {
        for (const auto [lane, output] : assignments) {
          problem_.read_labels(output, {batch.first, batch.first + batch.size}, read.data());
          for (Index k = 0; k < batch.size; ++k) labels_[batch.first + k][lane] = read[k];
        }
      });
    });
    ByLane sums = sum_items(team, labels_, 2, [&](Index i, double* local) {
      const double offset = kQuadratic ? data_.offset(i) : 0;
      for_lanes(width_, [&, y = labels_[i], weight = data_.weight(i)](Index l) {
        local[l] += weight * (y[l] - offset);
        local[width_ + l] += weight;
      });
    });
    problem_.matrix->row_sums().finish(Span(sums));
    std::vector<double> intercepts;
    for (const LaneAssignment& each : assignments) {
      const double mean = sums[each.lane] / sums[width_ + each.lane];
      const bool is_log_odds = MayRecede<Scalar> || (!kQuadratic && std::abs(mean) == 1);
      intercepts.push_back(is_log_odds ? 2 * std::atanh(mean) : mean);
    }
    return intercepts;
  }

  [[nodiscard]] const double* labels(Index row) const override { return labels_[row]; }

  void evaluate(Range rows, double* tile, double* curvature, double* values) const override {
    const bool keeps = curvature != nullptr && !kQuadratic;
    Buffer<double> unwanted(keeps ? 0 : width_);
    for_rows(rows, [&](Index i, Index at, double weight) {
      double* curved = keeps ? curvature + at : unwanted.data();
      for_lanes(width_, [&, y = labels_[i], offset = data_.offset(i)](Index l) {
        const Terms terms = Scalar::at(y[l], margin(tile[at + l], y[l], offset, weight), kDamping);
        values[l] += weight * terms.value;
        tile[at + l] = weight * terms.slope;
        curved[l] = weight * terms.curvature;
      });
    });
  }

  void curve(Range rows, const double* curvature, double* tile) const override {
    for_rows(rows, [&](Index /*i*/, Index at, double weight) {
      for_lanes(width_, [&](Index l) { tile[at + l] *= kQuadratic ? weight : curvature[at + l]; });
    });
  }

  void diagonal(Range rows, const double* curvature, double* tile) const override {
    std::fill_n(tile, rows.size() * width_, 1.0);
    curve(rows, curvature, tile);
  }

  // The excess of sum alpha is taken from the rows inside their domains, in proportion to their
  // room.
  ByLane make_feasible(Panel& alpha, const Team& team) const override {
    const auto with_room = [&](Index i, const auto& visit) {
      for_lanes(width_, [&, y = labels_[i], local = alpha[i], weight = data_.weight(i)](Index l) {
        const Slopes range = Scalar::slopes(y[l]);
        const double low = weight > 0 ? weight * range.low : 0;
        const double high = weight > 0 ? weight * range.high : 0;
        const double inside = lesser(high, local[l] < low ? low : local[l]);
        local[l] = visit(l, inside, lesser(lesser(inside - low, high - inside), weight));
      });
    };
    ByLane sums = sum_items(team, alpha, 2, [&](Index i, double* local) {
      with_room(i, [&](Index l, double inside, double room) {
        local[l] += inside;
        local[width_ + l] += room;
        return inside;
      });
    });
    ByLane added(width_);
    if (!problem_.matrix->has_intercept()) return added;
    problem_.matrix->row_sums().finish(Span(sums));
    ByLane shares(width_);
    for (Index l = 0; l < width_; ++l) {
      const bool is_possible = kQuadratic || std::abs(sums[l]) <= kSafeShare * sums[width_ + l];
      shares[l] = is_possible && sums[l] != 0 ? sums[l] / sums[width_ + l] : 0;
      added[l] = is_possible ? 0 : kInfinity;
    }
    for_items(team, alpha, [&, share = shares.data()](Index i) {
      with_room(i, [&](Index l, double inside, double room) { return inside - share[l] * room; });
    });
    return added;
  }

  void dual_terms(Range rows, double* tile, const double* alpha, double* sums) const override {
    for_rows(rows, [&](Index i, Index at, double weight) {
      for_lanes(width_, [&, y = labels_[i], offset = data_.offset(i)](Index l) {
        const double t = margin(tile[at + l], y[l], offset, weight);
        const Terms terms = Scalar::at(y[l], t, 0);
        const double value = weight * terms.value;
        const double steepest = Nonsmooth<Scalar> ? 1 : std::abs(terms.slope);
        sums[kValues * width_ + l] += value;
        sums[kTerms * width_ + l] +=
            value * (1 + kTermRounding) + conjugate_terms(Scalar{}, y[l], weight, t, alpha[at + l]);
        sums[kSquaredSlopes * width_ + l] += square(weight * steepest + std::abs(alpha[at + l]));
      });
    });
  }

 private:
  static constexpr bool kQuadratic = kTraitsOf<Scalar>.quadratic;
  static constexpr double kDamping = 1;
  static constexpr double kSafeShare = 0.9;  // of a row's room, so that rounding stays inside

  static double lesser(double a, double b) { return a < b ? a : b; }
  /// A row without weight is evaluated at 0, where no loss overflows.
  static double margin(double product, double y, double offset, double weight) {
    const double t = product + (OfResidual<Scalar> ? offset - y : offset);
    return weight > 0 ? t : 0;
  }

  /// Calls visit(row, its place in a tile, its weight).
  template <class Visit>
  void for_rows(Range rows, const Visit& visit) const {
    vectorised(problem_.matrix->team().vectors(), [&] {
      for (Index i = rows.begin; i < rows.end; ++i)
        visit(i, (i - rows.begin) * width_, data_.weight(i));
    });
  }

  Observations data_;
  const PanelProblem& problem_;
  Index width_;
  Panel labels_;
};

}  // namespace

std::unique_ptr<PanelLoss> make_separate_loss(const PanelProblem& problem, Index width) {
  std::unique_ptr<PanelLoss> loss;
  with_dual_loss(problem.kind, [&]<class Scalar>(Scalar) {
    loss = std::make_unique<SeparateLoss<Scalar>>(problem, width);
  });
  return loss;
}

}  // namespace aarbcd
