#include "solvers/effects/effects_rays.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

namespace aarbcd {

namespace {

// The projection is a least-squares fit, in which the rows that may move have this weight. Each
// round then leaves the others this share of their move.
constexpr double kMovableWeight = 1e-6;
// A penalty that no curvature can move.
constexpr double kImmovablePenalty = 1e60;
// A ray keeps the product of u with itself from falling, so there is none once u is this small.
constexpr double kVanishedMove = 0.01;
// Moves are those of a ray once no row is harmed by more than the first share of the largest. Rows
// that gain more than the second are separated.
constexpr double kLargestHarm = 1e-9;
constexpr double kSeparatedGain = 1e-5;
// The rectifier converges only linearly. So after the first number of rounds, rows that block the
// ray are held in place, which ends it in finitely many.
constexpr int kPlainRounds = 3;
constexpr int kMostRectifierRounds = 20;

}  // namespace

std::vector<Index> find_separated_rows(const GroupedRows& rows, const Options& options,
                                       Monitor& monitor, ConstSpan weights, const Penalty& given,
                                       ConstSpan directions, Buffer<double> moves) {
  const Reservation held(rows.budget(), 4 * array_bytes(rows.rows()),
                         "the search for separated rows");
  const auto has_weight = [&](Index i) { return weights.empty() || weights[i] > 0; };
  Buffer<double> holds(rows.rows());
  for (Index i = 0; i < rows.rows(); ++i)
    holds[i] = has_weight(i) ? (directions[i] != 0 ? kMovableWeight : 1) : 0;
  const Options plain{.seed = options.seed};
  std::vector<double> is_held(given.features);
  for (Index c = 0; c < given.features; ++c) {
    const ColumnPenalty psi = given.of(c);
    is_held[c] = psi.is_absent() ? 0 : 1;
  }
  const Penalty penalty{.l2 = given.l2 > 0 || given.is_nonsmooth() ? kImmovablePenalty : 0,
                        .features = given.features,
                        .factors = is_held};
  std::optional<EffectsLeastSquares> projection;
  Report unused;
  for (int round = 0; round < kMostRectifierRounds && !monitor.stop(); ++round) {
    for (Index i = 0; i < rows.rows(); ++i)
      moves[i] = holds[i] < 1 && directions[i] * moves[i] > 0 ? moves[i] : 0;
    if (!projection || round >= kPlainRounds)
      projection.emplace(rows, plain, monitor, std::vector<ConstSpan>{moves}, holds);
    projection->start(0, rows.zeros());
    projection->minimise(0, penalty, unused);
    rows.predict(EffectValues(projection->values()), moves);

    Sums<2> largest{};
    double& gain = largest[0];
    double& harm = largest[1];
    for (Index i = 0; i < rows.rows(); ++i) {
      if (!has_weight(i)) continue;
      gain = std::max(gain, directions[i] * moves[i]);
      harm = std::max(harm, directions[i] == 0 ? std::abs(moves[i]) : -directions[i] * moves[i]);
    }
    rows.ranks().maximise(largest);
    if (!(gain >= kVanishedMove)) break;
    if (harm <= kLargestHarm * gain)
      return rows.team().select<Index>(rows.rows(), [&](Index i) {
        return has_weight(i) && directions[i] * moves[i] > kSeparatedGain * gain;
      });
    for (Index i = 0; i < rows.rows() && round + 1 >= kPlainRounds; ++i) {
      if (has_weight(i) && directions[i] * moves[i] < 0) holds[i] = 1;
    }
  }
  return {};
}

}  // namespace aarbcd
