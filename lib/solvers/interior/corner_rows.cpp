#include "solvers/interior/corner_rows.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <vector>

#include "matrix/panel.hpp"

namespace aarbcd {
namespace {

// A distance counts as at most this many spreads in the first p and q, so that one wild label does
// not throw every row far off.
constexpr double kFarSpreads = 10;

AARBCD_INLINE double larger(double a, double b) {
  return a > b ? a : b;
}

/// By halving, which vectorises.
AARBCD_INLINE double largest_of(RowValues& values) {
  static_assert(std::has_single_bit(RowValues{}.size()));
  for (Index half = std::ssize(values) / 2; half > 0; half /= 2)
    for_lanes(half, [&](Index k) { values[k] = larger(values[k], values[half + k]); });
  return values[0];
}

}  // namespace

CornerRows::CornerRows(const Point& point)
    : design_(point.design()),
      held_(design_.reserve_vectors(point.problem().loss->dead_zone() > 0 ? 16 : 9, 0)),
      weights_(design_.rows()),
      lows_(design_.rows()) {
  const Problem& problem = point.problem();
  const ConstSpan t = point.margins();
  const double zone = problem.loss->dead_zone();
  corners_.push_back({-zone});
  if (zone > 0) corners_.push_back({zone});
  for (Corner& c : corners_) {
    for (Buffer<double>* each : {&c.below, &c.above, &c.p, &c.q, &c.da, &c.dp, &c.dq})
      each->assign(design_.rows(), 0.0);
  }
  design_.team().for_each(design_.rows(), [&](Index i) { weights_[i] = problem.data.weight(i); });
  total_weight_ = design_.row_sums().sum(ArrayAt{weights_.data()});
  const double typical = design_.row_sums().sum([&](Index i) {
    return weights_[i] * std::min(std::abs(t[i]) + zone, kFarSpreads * problem.spread);
  }) / total_weight_;
  const double shift = typical > 0 ? typical : problem.spread;
  RowValues highs;
  for_batches({0, design_.rows()}, [&](RowBatch batch) {
    problem.loss->dual_domains({problem.data.labels}, batch, &lows_[batch.first], highs.data());
    for (Index k = 0, i = batch.first; k < batch.size; ++k, ++i) {
      const double range = (highs[k] - lows_[i]) / static_cast<double>(corners_.size());
      const bool starts_at_zero = zone == 0 && lows_[i] < 0 && highs[k] > 0;
      for (Corner& c : corners_) {
        c.below[i] = starts_at_zero ? -lows_[i] : range / 2;
        c.above[i] = starts_at_zero ? highs[k] : range / 2;
        c.p[i] = std::max(t[i] - c.place, 0.0) + shift;
        c.q[i] = std::max(c.place - t[i], 0.0) + shift;
      }
    }
  });
  complementarity_ = complementarity({});
}

double CornerRows::complementarity(Lengths lengths) const {
  double sum = 0;
  for (const Corner& c : corners_) {
    sum += design_.row_sums().sum([&, primal = lengths.primal, dual = lengths.dual](Index i) {
      return weights_[i] * ((c.p[i] + primal * c.dp[i]) * (c.above[i] - dual * c.da[i]) +
                            (c.q[i] + primal * c.dq[i]) * (c.below[i] + dual * c.da[i]));
    });
  }
  return sum;
}

// Until follow(), da has the step at e = 0, and dp and dq have the targets over their slacks.
void CornerRows::linearise(ConstSpan margins, double share, Span slope, Span curvature) {
  const double mu =
      share * complementarity_ / (2 * total_weight_ * static_cast<double>(corners_.size()));
  const double second_order = share > 0 ? 1 : 0;
  for (Corner& c : corners_) {
    design_.team().for_each(design_.rows(), [&, is_first = &c == corners_.data()](Index i) {
      const double over_above = 1 / c.above[i];
      const double over_below = 1 / c.below[i];
      const double d = 1 / (c.p[i] * over_above + c.q[i] * over_below);
      c.dp[i] = (mu + second_order * c.da[i] * c.dp[i]) * over_above;
      c.dq[i] = (mu - second_order * c.da[i] * c.dq[i]) * over_below;
      c.da[i] = d * (margins[i] - c.place - c.dp[i] + c.dq[i]);
      slope[i] =
          (is_first ? weights_[i] * lows_[i] : slope[i]) + weights_[i] * (c.below[i] + c.da[i]);
      curvature[i] = (is_first ? 0 : curvature[i]) + weights_[i] * d;
    });
  }
}

// A row without weight takes no step.
CornerRows::Lengths CornerRows::follow(ConstSpan moves) {
  const Team& team = design_.team();
  std::vector<Lengths> inverses(team.size());
  for (Corner& c : corners_) {
    team.run([&](int part) {
      const Range rows = share({0, design_.rows()}, part, team.size());
      inverses[part] = vectorised(team.vectors(), [&] {
        const double* above = c.above.data();
        const double* below = c.below.data();
        const double* p = c.p.data();
        const double* q = c.q.data();
        double* das = c.da.data();
        double* dps = c.dp.data();
        double* dqs = c.dq.data();
        Lengths most = inverses[part];
        for_batches(rows, [&, weights = weights_.data(), e = moves.data()](RowBatch batch) {
          RowValues of_primal{};
          RowValues of_dual{};
          for_lanes(batch.size, [&](Index k) {
            const Index i = batch.first + k;
            const double over_above = 1 / above[i];
            const double over_below = 1 / below[i];
            const double kept = weights[i] > 0 ? 1 : 0;
            const double da = das[i] + e[i] / (p[i] * over_above + q[i] * over_below);
            das[i] = kept * da;
            dps[i] = kept * (dps[i] + p[i] * (da * over_above - 1));
            dqs[i] = kept * (dqs[i] - q[i] * (da * over_below + 1));
            of_primal[k] = larger(-dps[i] / p[i], -dqs[i] / q[i]);
            of_dual[k] = larger(das[i] * over_above, -das[i] * over_below);
          });
          most = {larger(most.primal, largest_of(of_primal)),
                  larger(most.dual, largest_of(of_dual))};
        });
        return most;
      });
    });
  }
  Sums<2> most{std::ranges::max(inverses, {}, &Lengths::primal).primal,
               std::ranges::max(inverses, {}, &Lengths::dual).dual};
  design_.ranks().maximise(most);
  return {1 / most[0], 1 / most[1]};
}

void CornerRows::advance(Lengths lengths) {
  for (Corner& c : corners_) {
    design_.team().for_each(design_.rows(), [&](Index i) {
      c.p[i] += lengths.primal * c.dp[i];
      c.q[i] += lengths.primal * c.dq[i];
      c.below[i] += lengths.dual * c.da[i];
      c.above[i] -= lengths.dual * c.da[i];
    });
  }
  complementarity_ = complementarity({});
}

// Two corners' slopes meet at 0, and are measured from there.
void CornerRows::read_alpha(Span alpha) const {
  design_.team().for_each(design_.rows(), [&](Index i) {
    const Corner& first = corners_.front();
    const double slope =
        corners_.size() > 1 ? corners_.back().below[i] - first.above[i] : lows_[i] + first.below[i];
    alpha[i] = weights_[i] * slope;
  });
}

}  // namespace aarbcd
