// Think of alpha_ik as a flow from row i's class to class k. The intercepts ask that as much flows
// into each class as out of it. Two moves bring that about, and neither can leave the domain:
//
// 1. The rows of class c are scaled by  1 + theta_c q_y,  which costs only about theta^2.
// 2. What excess r is left flows straight from the classes with r > 0 to those with r < 0, out of
//    each row in proportion to  weight q_y.
#include "solvers/lanes/class_balance.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace aarbcd {
namespace {

// Each move may take this share of a row's q_y.
constexpr double kLargestMove = 0.4;
// Gauss-Seidel settles classes that are well connected in a few sweeps. It leaves alone those that
// are not, where scaling would have to go far for a small excess.
constexpr int kBalancingSweeps = 20;

/// Moves one row into the domain, and returns its q_y.
double clamp_row(double* alpha, Index width, Index y, double weight) {
  alpha[y] = 0;
  for_lanes(width, [&](Index l) { alpha[l] = alpha[l] > 0 ? alpha[l] : 0; });
  const double flow = sum_terms(width, [&](Index l) { return alpha[l]; });
  if (flow > weight) for_lanes(width, [&, kept = weight / flow](Index l) { alpha[l] *= kept; });
  alpha[y] = -std::min(flow, weight);
  return weight > 0 ? 1 + alpha[y] / weight : 0;
}

/// Returns theta, and leaves in `excess` what it does not remove. Row c of `scalable` is the sum of
/// q_y alpha over that class.
std::vector<double> scale_flows(const Panel& scalable, ByLane& excess) {
  std::vector<double> theta(scalable.items());
  for (int sweep = 0; sweep < kBalancingSweeps; ++sweep) {
    for (Index c = 0; c < scalable.items(); ++c) {
      if (!(scalable[c][c] < 0)) continue;
      const double wanted =
          std::clamp(theta[c] - excess[c] / scalable[c][c], -kLargestMove, kLargestMove);
      add_scaled(scalable.width(), wanted - std::exchange(theta[c], wanted), scalable[c],
                 excess.data());
    }
  }
  return theta;
}

}  // namespace

bool balance_classes(const Problem& problem, ConstSpan lanes, Index classes, Panel& alpha,
                     const Team& team) {
  const Index width = alpha.width();
  const auto class_of = [&](Index row) { return static_cast<Index>(lanes[row]); };
  // The excess is summed in twice the precision, or its rounding would be put into alpha.
  ByLane sums = sum_items(team, alpha, 3, [&](Index i, double* local) {
    const double weight = problem.data.weight(i);
    local[width + class_of(i)] += weight * clamp_row(alpha[i], width, class_of(i), weight);
    for_lanes(width, [&, flows = alpha[i]](Index l) {
      CompensatedSum sum{local[l], local[2 * width + l]};
      sum.add(flows[l]);
      local[l] = sum.high;
      local[2 * width + l] = sum.low;
    });
  });
  if (!problem.matrix->has_intercept()) return true;
  const auto own_share = [&](Index i) {
    const double weight = problem.data.weight(i);
    return weight > 0 ? 1 + alpha[i][class_of(i)] / weight : 0;
  };
  Panel scalable(classes, width, problem.matrix->budget());
  scalable.fill(team, 0);
  team.run([&](int part) {
    const Range local = share({0, classes}, part, team.size());
    vectorised(team.vectors(), [&] {
      for (Index i = 0; i < alpha.items(); ++i) {
        if (class_of(i) >= local.begin && class_of(i) < local.end)
          add_scaled(width, own_share(i), alpha[i], scalable[class_of(i)]);
      }
    });
  });
  problem.matrix->row_sums().finish(Span(sums));
  problem.matrix->row_sums().finish(Span(scalable[0], scalable.size()));
  ByLane excess(sums.begin(), sums.begin() + width);
  add_scaled(width, 1, &sums[2 * width], excess.data());
  const std::vector<double> theta = scale_flows(scalable, excess);

  const double lacking = sum_terms(width, [&](Index l) { return std::max(-excess[l], 0.0); });
  ByLane received(width);  // of each unit that is sent
  ByLane sent(width);      // for each unit of weight q_y
  for (Index c = 0; c < classes && lacking != 0; ++c) {
    received[c] = std::max(-excess[c], 0.0) / lacking;
    sent[c] = excess[c] <= 0 ? 0 : excess[c] / sums[width + c];
    if (!(sent[c] <= kLargestMove)) return false;
  }
  for_items(team, alpha, [&](Index i) {
    const Index y = class_of(i);
    const double scale = 1 + theta[y] * own_share(i);
    const double flow = sent[y] * problem.data.weight(i) * own_share(i);
    for_lanes(width,
              [&, local = alpha[i]](Index l) { local[l] = scale * local[l] + flow * received[l]; });
    alpha[i][y] -= flow;
  });
  return true;
}

}  // namespace aarbcd
