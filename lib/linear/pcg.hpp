// Preconditioned conjugate gradients (Hestenes and Stiefel 1952) for A x = b, with one right side
// in each lane. With the residual r = b - A x and z = M^-1 r, an iteration is
//
//   p = z + beta p,    length = r.z / p'A p,    x += length p,    r -= length A p,
//
// and the next beta is the new r.z over the old. It lowers  x'A x / 2 - b.x  by  length r.z / 2.

#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "matrix/panel.hpp"

namespace aarbcd {

/// What the iteration knows of each lane. `Numbers` is ByLane, or an array for a single lane.
template <class Numbers>
struct CgState {
  Numbers sizes;    ///< r.z
  Numbers running;  ///< 1 or 0; a lane stops when A shows no curvature along p
  Numbers betas;    ///< 0 restarts a lane
  Numbers falls;    ///< of the quadratic, in the last iteration
  Index iterations = 0;
};

/// The system owns the vectors, so that each layout can fuse its passes over them:
///
///   goes_on(state)        the stopping rule, before each iteration; it may stop or restart lanes
///   multiply(state)       sets p from the betas, computes A p, and returns p'A p
///   advance(lengths)      updates x, r and z, and returns r.z
///
/// Returns the number of iterations.
template <class Numbers, class GoesOn, class Multiply, class Advance>
Index pcg(const Numbers& sizes, const Numbers& running, const GoesOn& goes_on,
          const Multiply& multiply, const Advance& advance) {
  Numbers lengths = running;
  std::fill(lengths.begin(), lengths.end(), 0.0);
  CgState<Numbers> state{sizes, running, lengths, lengths};
  for (; goes_on(state) && !is_zero(state.running); ++state.iterations) {
    const Numbers curvatures = multiply(state);
    for (std::size_t l = 0; l < lengths.size(); ++l) {
      const double length = state.sizes[l] / curvatures[l];
      if (!(curvatures[l] > 0 && std::isfinite(length))) state.running[l] = 0;
      lengths[l] = state.running[l] != 0 ? length : 0;
      state.falls[l] = state.running[l] != 0 ? length * state.sizes[l] / 2 : 0;
    }
    if (is_zero(state.running)) continue;
    const Numbers before = std::exchange(state.sizes, advance(lengths));
    for (std::size_t l = 0; l < lengths.size(); ++l)
      state.betas[l] = state.running[l] != 0 ? state.sizes[l] / before[l] : 0;
  }
  return state.iterations;
}

/// The vectors of conjugate gradients on panels.
struct PanelVectors {
  Panel solution;
  Panel residual;
  Panel direction;
  Panel product;  ///< A p, and then z

  PanelVectors() = default;
  PanelVectors(Index items, Index width, const MemoryBudget& budget)
      : solution(items, width, budget),
        residual(items, width, budget),
        direction(items, width, budget),
        product(items, width, budget) {}

  /// p = z + beta p in the running lanes, and 0 in the others.
  void set_direction(const Team& team, const CgState<ByLane>& state) {
    for_items(team, direction,
              [&, betas = state.betas.data(), running = state.running.data()](Index item) {
                for_lanes(direction.width(), [&, p = direction[item], z = product[item]](Index l) {
                  const double next = z[l] + (betas[l] != 0 ? betas[l] * p[l] : 0);
                  p[l] = running[l] != 0 ? next : 0;
                });
              });
  }

  /// x += length p  and  r -= length A p,  on one item.
  AARBCD_INLINE void advance(Index item, const double* lengths) {
    for_lanes(direction.width(), [&, x = solution[item], r = residual[item], p = direction[item],
                                  q = product[item]](Index l) {
      x[l] += lengths[l] * p[l];
      r[l] -= lengths[l] * q[l];
    });
  }
};

}  // namespace aarbcd
