// One row's step of dual coordinate ascent (Shalev-Shwartz and Zhang 2013), in every lane:
//
//   alpha' = argmin_a  phi*(a) - t (a - alpha) + L |a - alpha|^2 / 2.
//
// With s the row's singleton term, L = shared + s, and the margin is  t = x.w + base - s alpha.
#pragma once

#include <array>
#include <cmath>

#include "model/scalar_loss.hpp"
#include "solvers/lanes/sweep_rows.hpp"
#include "support/series.hpp"

namespace aarbcd {

/// What a step is given.
struct RowVisit {
  const SweepRows::Row& row;
  double shared;  ///< the row's constant on the columns that have positions
  const float* labels;
  const float* alpha;
};

template <HasDual Scalar>
struct SeparateStep {
  /// The lanes fill one cache line.
  static constexpr Index width() { return kCacheLine / sizeof(float); }

  /// Replaces x.w by alpha'.
  AARBCD_INLINE void operator()(const RowVisit& visit, float* lanes) const {
    // An empty row's step has no curvature of its own; this keeps the hinge's quotient a number.
    constexpr double kLeastCurvature = 1e-200;
    const double constant = visit.shared + visit.row.singleton_term + kLeastCurvature;
    const double weight = visit.row.weight;
    std::array<double, width()> z;
    std::array<double, width()> margins;
    for_lanes(width(), [&](Index l) {
      const double base = visit.row.offset - (OfResidual<Scalar> ? visit.labels[l] : 0);
      z[l] = lanes[l] + base + visit.shared * visit.alpha[l];
      margins[l] = z[l] - constant * visit.alpha[l];
    });
    const auto step = [&](Index l) {
      const DualStep found =
          Scalar::dual_step(visit.labels[l], z[l], constant * weight, margins[l]);
      lanes[l] = static_cast<float>(weight * found.slope);
      return found.margin;
    };
    if constexpr (OfResidual<Scalar>) {
      for_lanes(width(), step);  // these have closed forms
    } else {
      settle_dual_steps(width(), margins.data(), step);
    }
  }
};

/// With k = L weight, the new probabilities are softmax(m) for the root of
///
///   r(m) = t + L alpha + k e_y - k softmax(m) - m.
///
/// Newton's step from m = t is  (r - mean) / (1 + k p),  up to a constant, where the mean is
/// weighted by  p / (1 + k p).
class SoftmaxStep {
 public:
  SoftmaxStep(Index width, Index classes) : width_(width), scratch_(kArrays * width) {
    for (Index l = 0; l < width; ++l) scratch_[l] = l < classes ? 0 : kAbsent;
  }

  [[nodiscard]] Index width() const { return width_; }

  AARBCD_INLINE void operator()(const RowVisit& visit, float* lanes) {
    const Index width = width_;
    const float* absent = scratch_.data();
    float* m = lanes;
    float* pull = scratch_.data() + width;  // r without its term in softmax(m)
    float* p = pull + width;
    float* step = p + width;
    const auto y = static_cast<Index>(visit.labels[0]);
    const auto singleton_term = static_cast<float>(visit.row.singleton_term);
    const auto constant = static_cast<float>(visit.shared) + singleton_term;
    const auto weight = static_cast<float>(visit.row.weight);
    const float k = constant * weight;
    for_lanes(width, [&](Index l) {
      m[l] += absent[l] - singleton_term * visit.alpha[l];
      pull[l] = constant * visit.alpha[l];
    });
    pull[y] += k;
    for (int steps = 0; find_step(m, pull, k, p, step) > kLastStep && steps < kMostSteps; ++steps) {
      for_lanes(width, [&](Index l) {
        const float taken = step[l] < kLongestRise ? step[l] : kLongestRise;
        m[l] += taken;
        pull[l] -= taken;
      });
    }
    p[y] = 0;
    float flow = 0;
#pragma omp simd reduction(+ : flow)
    for (Index l = 0; l < width; ++l) {
      lanes[l] = weight * p[l] * (1 + step[l]);
      flow += lanes[l];
    }
    lanes[y] = -flow;
  }

 private:
  static constexpr Index kArrays = 4;
  static constexpr float kAbsent = -1e30F;
  // Smaller probabilities are raised to exp(-this), so that no product becomes subnormal and slow.
  static constexpr float kFurthestBehind = 32;
  // A step this short is taken to first order, and its error vanishes as the sweeps converge.
  static constexpr float kLastStep = 0.3F;
  // The exponential would overshoot after a longer one.
  static constexpr float kLongestRise = 2;
  static constexpr int kMostSteps = 50;

  /// Writes p = softmax(m) and Newton's step, and returns the step's size.
  AARBCD_INLINE float find_step(const float* m, const float* pull, float k, float* p,
                                float* step) const {
    const Index width = width_;
    float top = kAbsent;
#pragma omp simd reduction(max : top)
    for (Index l = 0; l < width; ++l) top = m[l] > top ? m[l] : top;
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (Index l = 0; l < width; ++l) {
      const float behind = top - m[l];
      const float odds = exp_of_negative(behind < kFurthestBehind ? behind : kFurthestBehind);
      p[l] = m[l] > kAbsent / 2 ? odds : 0;
      total += p[l];
    }
    const float scale = 1 / total;
    float weighted = 0;
    float weights = 0;
#pragma omp simd reduction(+ : weighted, weights)
    for (Index l = 0; l < width; ++l) {
      p[l] *= scale;
      step[l] = 1 / (1 + k * p[l]);
      weighted += p[l] * step[l] * (pull[l] - k * p[l]);
      weights += p[l] * step[l];
    }
    const float mean = weighted / weights;
    float size = 0;
#pragma omp simd reduction(max : size)
    for (Index l = 0; l < width; ++l) {
      step[l] *= pull[l] - k * p[l] - mean;
      size = std::abs(step[l]) > size ? std::abs(step[l]) : size;
    }
    return size;
  }

  Index width_;
  Buffer<float> scratch_;
};

}  // namespace aarbcd
