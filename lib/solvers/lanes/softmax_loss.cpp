// log sum_k exp(t_k) - t_y,  with a class in each of the first lanes. With p = softmax(t) the
// slopes are p - e_y, and the Hessian is diag(p) - p p'. A dual point is  alpha = weight (q - e_y)
// for probabilities q, and its Fenchel-Young term is the relative entropy of q to p.
//
// Whatever is nearly 1 for the row's own class is computed from the other classes' share, which
// keeps its digits.
#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "solvers/lanes/class_balance.hpp"
#include "solvers/lanes/panel_loss.hpp"

namespace aarbcd {
namespace {

class SoftmaxLoss final : public PanelLoss {
 public:
  SoftmaxLoss(const PanelProblem& problem, Index width)
      : data_(problem.data),
        problem_(problem),
        width_(width),
        held_(problem.matrix->reserve_vectors(1, 0)) {}

  std::vector<double> assign(std::span<const LaneAssignment> assignments,
                             const Team& team) override {
    classes_ = std::ssize(assignments);
    lanes_.assign(problem_.matrix->rows(), 0.0);  // a row whose class has no lane has no weight
    team.run([&](int part) {
      RowValues signs;
      for_batches(share({0, std::ssize(lanes_)}, part, team.size()), [&](RowBatch batch) {
        for (const auto [lane, output] : assignments) {
          problem_.read_labels(output, {batch.first, batch.first + batch.size}, signs.data());
          double* local = &lanes_[batch.first];
          for (Index k = 0; k < batch.size; ++k)
            local[k] = signs[k] > 0 ? static_cast<double>(lane) : local[k];
        }
      });
    });
    std::vector<double> logs(classes_);
    for (Index i = 0; i < std::ssize(lanes_); ++i) logs[class_of(i)] += data_.weight(i);
    problem_.matrix->row_sums().finish(Span(logs));
    for (double& each : logs) each = std::log(each);
    const double mean = sum_of(logs.data()) / static_cast<double>(classes_);
    for (double& each : logs) each -= mean;
    return logs;
  }

  [[nodiscard]] const double* labels(Index row) const override { return &lanes_[row]; }

  // A badly misclassified row has a slope but no curvature, which would make Newton's step
  // infinite. So its Hessian is taken at probabilities that give its own class 1 / loss more.
  void evaluate(Range rows, double* tile, double* curvature, double* values) const override {
    for_rows(rows, [&](Index at, Index y, double weight) {
      double* t = tile + at;
      const Row row = exponentiate(t, y, weight, t);
      const double lent = row.loss > kLinearBeyond ? 1 / row.loss : 0;
      if (curvature != nullptr) {
        for_lanes(width_, [&](Index l) { curvature[at + l] = (1 - lent) * row.scale * t[l]; });
        curvature[at + y] = (1 - lent) * row.of_label + lent;
      }
      for_lanes(width_, [&](Index l) { t[l] *= weight * row.scale; });
      t[y] = -weight * row.others;
      values[0] += weight * row.loss;
    });
  }

  void curve(Range rows, const double* curvature, double* tile) const override {
    for_rows(rows, [&](Index at, Index y, double weight) {
      const double* p = curvature + at;
      double* u = tile + at;
      for_lanes(width_, [&, of_label = u[y]](Index l) { u[l] -= of_label; });
      const double mean = dot(width_, p, u);
      for_lanes(width_, [&](Index l) { u[l] = weight * p[l] * (u[l] - mean); });
    });
  }

  void diagonal(Range rows, const double* curvature, double* tile) const override {
    for_rows(rows, [&](Index at, Index y, double weight) {
      const double* p = curvature + at;
      double* out = tile + at;
      std::copy_n(p, width_, out);
      out[y] = 0;
      const double others = sum_of(out);
      for_lanes(width_, [&](Index l) { out[l] = weight * p[l] * (1 - p[l]); });
      out[y] = weight * p[y] * others;
    });
  }

  ByLane make_feasible(Panel& alpha, const Team& team) const override {
    const bool is_feasible = balance_classes(problem_, lanes_, classes_, alpha, team);
    return ByLane(width_,
                  is_feasible ? 0 : kInfinity);  // NOLINT(modernize-return-braced-init-list)
  }

  // sum_k q_k (log q_k - log p_k),  where  -log p_k = loss + t_y - t_k.
  void dual_terms(Range rows, double* tile, const double* alpha, double* sums) const override {
    Buffer<double> scratch(width_);
    for_rows(rows, [&, other = scratch.data()](Index at, Index y, double weight) {
      if (weight == 0) return;
      double* t = tile + at;
      const Row row = exponentiate(t, y, weight, other);
      const double missed = std::min(-alpha[at + y] / weight, 1.0);
      for_lanes(width_, [&, of_label = t[y], inverse = 1 / weight](Index l) {
        const double q = alpha[at + l] * inverse;
        const double log_q = log_of_positive(q);
        const double surprise = row.loss + (of_label - t[l]);
        const double rounding = kTermRounding * (1 - log_q + row.loss + std::abs(of_label - t[l]));
        other[l] = q > 0 ? q * (log_q + surprise + rounding) : 0;
      });
      const double log_own = missed < 1 ? std::log1p(-missed) : 0;
      sums[kValues * width_] += weight * row.loss;
      sums[kTerms * width_] += weight * (sum_of(other) + (1 - missed) * (log_own + row.loss) +
                                         kTermRounding * (row.loss + missed));
      sums[kSquaredSlopes * width_] += 2 * square(weight * (row.others + missed));
    });
  }

 private:
  struct Row {
    double loss;
    double of_label;  // the probability of its class
    double others;    // 1 less that
    double scale;     // turns the exponentials into probabilities
  };

  [[nodiscard]] Index class_of(Index row) const { return static_cast<Index>(lanes_[row]); }
  [[nodiscard]] double sum_of(const double* lanes) const {
    return sum_terms(classes_, [&](Index l) { return lanes[l]; });
  }

  /// Writes exp(t - max t), but 0 for the row's class and for the empty lanes.
  Row exponentiate(const double* t, Index y, double weight, double* out) const {
    if (weight == 0) {
      std::fill_n(out, width_, 0.0);
      return {0, 1, 0, 1};
    }
    double top = t[y];
#pragma omp simd reduction(max : top)
    for (Index l = 0; l < classes_; ++l) top = t[l] > top ? t[l] : top;
    const double behind = top - t[y];
    for_lanes(width_, [&](Index l) { out[l] = exp_of_negative(std::abs(top - t[l])); });
    std::fill(out + classes_, out + width_, 0.0);
    const double of_label = std::exchange(out[y], 0);
    const double others = sum_of(out);
    const double scale = 1 / (of_label + others);
    return {behind + std::log1p(others + (of_label - 1)), of_label * scale, others * scale, scale};
  }

  /// Calls visit(the row's place in a tile, its class, its weight).
  template <class Visit>
  void for_rows(Range rows, const Visit& visit) const {
    fully_vectorised(problem_.matrix->team().vectors(), [&] {
      for (Index i = rows.begin; i < rows.end; ++i)
        visit((i - rows.begin) * width_, class_of(i), data_.weight(i));
    });
  }

  Observations data_;
  const PanelProblem& problem_;
  Index width_;
  Index classes_ = 0;
  Reservation held_;
  Buffer<double> lanes_;  // of each row's class
};

}  // namespace

std::unique_ptr<PanelLoss> make_softmax_loss(const PanelProblem& problem, Index width) {
  return std::make_unique<SoftmaxLoss>(problem, width);
}

}  // namespace aarbcd
