#include "solvers/dual/augmented_lagrangian.hpp"

#include <algorithm>
#include <memory>

#include "certify/given_dual.hpp"
#include "certify/stall_rule.hpp"
#include "solvers/newton/outer_loop.hpp"

namespace aarbcd {
namespace {

// A corner is rounded over a width of 1 / sharpness, in units of the problem's spread. That narrows
// by a factor in each step. A sharper one makes fewer steps, each with more Newton steps. The cap
// keeps alpha's digits.
constexpr double kFirstSharpness = 4;
constexpr double kSharpening = 2.5;
constexpr double kLargestSharpness = 1e7;
// A step may leave this share of the last gap in the columns' terms.
constexpr double kInexactShare = 0.1;
// Eleven steps in a row that do not shrink the gap by a tenth mean that rounding error is in the
// way.
constexpr StallRule::Settings kMultiplierStall{.patience = 11, .least_fall = 1.1};

}  // namespace

AugmentedLagrangian::AugmentedLagrangian(const Workspace& work, const Verdict& verdict, Span alpha)
    : work_(work), verdict_(verdict), alpha_(alpha), offsets_(alpha.size()) {}

/// Returns the given problem's verdict at the new point.
Verdict AugmentedLagrangian::take_step(double sharpness, double gap) {
  const Design& design = point_.design();
  const Observations& data = given_.data;
  const Span alpha = alpha_;
  design.team().for_each(design.rows(), [&](Index i) {
    offsets_[i] = data.offset(i) + (alpha[i] != 0 ? alpha[i] / (data.weight(i) * sharpness) : 0);
  });
  const std::unique_ptr<RowLoss> envelope = given_.loss->envelope(sharpness);
  Problem rounded = given_;
  rounded.loss = envelope.get();
  rounded.data.offsets = offsets_;
  point_.start(rounded);
  point_.settle();
  const double tol = kInexactShare * std::min(gap / point_.scale(), 1.0);
  OuterLoop(work_, tol).run();
  std::copy(point_.slope().begin(), point_.slope().end(), alpha.begin());
  point_.start(given_);
  point_.secure_margins();
  return GivenDual(given_, alpha).check(point_, work_.tol);
}

Status AugmentedLagrangian::iterate() {
  double sharpness = kFirstSharpness;
  double gap = verdict_.estimate;
  for (StallRule stall(kMultiplierStall); !verdict_.converged;) {
    if (const auto stop = work_.monitor.stop()) return *stop;
    if (stall.is_stalled()) return Status::stalled;
    const Verdict found = take_step(sharpness / given_.spread, gap);
    stall.record(found.estimate);
    gap = std::min(found.estimate, 2 * stall.best());
    if (found.converged || found.estimate < verdict_.estimate) {
      verdict_ = found;
      std::copy(point_.coefficients().begin(), point_.coefficients().end(), best_.begin());
    }
    sharpness = std::min(sharpness * kSharpening, kLargestSharpness);
  }
  return Status::converged;
}

void AugmentedLagrangian::return_to_best() {
  std::copy(best_.begin(), best_.end(), point_.coefficients().begin());
  point_.start(given_);
  point_.secure_margins();
}

Status AugmentedLagrangian::run() {
  try {
    const Status status = iterate();
    if (status != Status::converged) return_to_best();
    return status;
  } catch (...) {
    return_to_best();
    throw;
  }
}

}  // namespace aarbcd
