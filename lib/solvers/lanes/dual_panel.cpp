#include "solvers/lanes/dual_panel.hpp"

#include <bit>
#include <utility>

#include "model/losses.hpp"
#include "solvers/lanes/row_steps.hpp"

namespace aarbcd {
namespace {

// Shrinking: a row that has not moved in any lane is visited half as often each time, down to once
// in every kLongestRest + 1 sweeps.
constexpr unsigned kLongestRest = 7;

// Each thread's sums are this many floats apart from the next one's, which is two cache lines.
constexpr Index kApart = 32;

Index labels_per_row(const PanelProblem& problem, Index width) {
  return problem.is_joint() ? 1 : width;
}

}  // namespace

double DualPanel::bytes(const PanelProblem& problem, const SweepRows& layout, Index width) {
  return array_bytes(layout.size() * (width + labels_per_row(problem, width) + 1), sizeof(float));
}

DualPanel::DualPanel(const PanelProblem& problem, const SweepRows& layout, Index width)
    : problem_(problem),
      layout_(layout),
      width_(width),
      labels_per_row_(labels_per_row(problem, width)),
      alpha_(layout.size() * width, 0),
      labels_(layout.size() * labels_per_row_, 1),
      steps_(layout.team.size()) {}

template <class Rule>
DualPanel::Step DualPanel::step_by(Rule rule, float* movement) {
  return [this, movement, rule = std::move(rule)](Index row, double shared, float* lanes) mutable {
    const unsigned moved = fully_vectorised(layout_.team.vectors(), [&] {
      float* alpha = this->alpha(row);
      rule({layout_.rows[row], shared, labels(row), alpha}, lanes);
      const auto constant = static_cast<float>(shared + layout_.rows[row].singleton_term);
      unsigned bits = 0;
      for_lanes(rule.width(), [&](Index l) {
        const float fall = alpha[l] - lanes[l];
        bits |= std::bit_cast<unsigned>(fall);
        alpha[l] = std::exchange(lanes[l], fall);
        movement[l] += constant * fall * fall;
      });
      return bits << 1U;  // without the sign bit, so that -0 counts as no move
    });
    // Threads share these cache lines, so they are written only when they change.
    if (moved == 0 || rests_[row] != 0)
      rests_[row] = moved != 0 ? 0 : (2U * rests_[row] + 1) & kLongestRest;
    return moved != 0;
  };
}

void DualPanel::start_sweep(Index classes) {
  ++sweeps_;
  movements_.assign(steps_.size() * (width_ + kApart), 0);
  for (std::size_t part = 0; part < steps_.size(); ++part) {
    float* movement = &movements_[part * (width_ + kApart)];
    if (problem_.is_joint()) {
      steps_[part] = step_by(SoftmaxStep(width_, classes), movement);
    } else {
      with_dual_loss(problem_.kind, [&]<class Scalar>(Scalar) {
        steps_[part] = step_by(SeparateStep<Scalar>{}, movement);
      });
    }
  }
}

double DualPanel::movement(Index lane) const {
  return sum_terms(std::ssize(steps_),
                   [&](Index part) {
                     return static_cast<double>(movements_[part * (width_ + kApart) + lane]);
                   }) /
         2;
}

}  // namespace aarbcd
