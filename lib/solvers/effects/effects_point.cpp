#include "solvers/effects/effects_point.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "matrix/kernels.hpp"
#include "support/numbers.hpp"
#include "support/series.hpp"

namespace aarbcd {
namespace {

/// g^2 / h, for a gradient and its curvature.
double scaled(Double2 sums) {
  return sums[0] == 0 ? 0 : sums[0] / sums[1] * sums[0];
}

}  // namespace

void EffectValues::add(double factor, const EffectValues& other) {
  add_scaled(std::ssize(groups), factor, other.groups.data(), groups.data());
  add_scaled(std::ssize(items), factor, other.items.data(), items.data());
  add_scaled(std::ssize(slopes), factor, other.slopes.data(), slopes.data());
}

/// One thread's sums. Each variable has its gradient and its curvature: the items, then the slopes.
struct EffectsPoint::Part {
  Buffer<Double2> variables;
  double value = 0;
  double of_groups = 0;
  double largest_move = 0;
  double least_curvature = kInfinity;
  double total_curvature = 0;
};

EffectsPoint::EffectsPoint(const GroupedRows& rows, const RowLoss& loss, double l2)
    : rows_(rows),
      loss_(loss),
      l2_(l2),
      quadratic_(loss.traits().quadratic),
      held_(rows.budget(), (quadratic_ ? 1 : 3) * array_bytes(rows.rows()),
            "solving a problem of this shape"),
      margins_(quadratic_ ? 0 : rows.rows(), 0.0),
      response_(rows.rows()),
      curvature_(margins_.size()) {}

void EffectsPoint::evaluate_part(int part, const EffectValues& values, Part& sums) {
  const Observations& data = rows_.data();
  const Index others = std::ssize(rows_.others());
  const Range groups = rows_.groups_of(part);
  if (groups.size() == 0) return;
  RowValues t;
  RowValues slope;
  RowValues curvature;
  Index group = groups.begin;
  Double2 of_group{};
  for_batches(
      {rows_.group(groups.begin).begin, rows_.group(groups.end - 1).end}, [&](RowBatch batch) {
        const Index first = batch.first;
        const Index size = batch.size;
        const Id* cells = rows_.cells(first);
        // Calls visit(group, its rows within the batch).
        const auto for_groups = [&](const auto& visit) {
          for (Index g = group, k = 0; k < size; ++g) {
            const Index end = std::min(rows_.group(g).end - first, size);
            visit(g, Range{std::exchange(k, end), end});
          }
        };
        for (Index k = 0; k < size; ++k)
          t[k] = values.constant - (quadratic_ ? data.labels[first + k] : 0);
        if (!data.offsets.empty()) add_scaled(size, 1, &data.offsets[first], t.data());
        for_groups([&](Index g, Range local) {
          for (Index k = local.begin; k < local.end; ++k) t[k] += values.groups[g];
        });
        for (Index f = 0; f < others; ++f) {
          for (Index k = 0; k < size; ++k) t[k] += values.items[cells[k * others + f]];
        }
        for (std::size_t c = 0; c < values.slopes.size(); ++c) {
          const double* x = &rows_.numbers()[c][first];
          for (Index k = 0; k < size; ++k) t[k] += values.slopes[c] * (x[k] - rows_.centres()[c]);
        }
        sums.value +=
            loss_.evaluate(data, batch, t.data(), 1, slope.data(), curvature.data()).value;

        if (quadratic_) {
          for (Index k = 0; k < size; ++k) response_[first + k] = -t[k];
        } else {
          double moved = 0;
#pragma omp simd reduction(max : moved)
          for (Index k = 0; k < size; ++k) {
            const double move = std::abs(t[k] - margins_[first + k]);
            moved = move > moved ? move : moved;
            margins_[first + k] = t[k];
            curvature_[first + k] = curvature[k];
            response_[first + k] = curvature[k] > 0 ? -slope[k] / curvature[k] : 0;
          }
          sums.largest_move = std::max(sums.largest_move, moved);
          double least = sums.least_curvature;
          for (Index k = 0; k < size; ++k) {
            if (curvature[k] < least && data.weight(first + k) > 0) least = curvature[k];
          }
          sums.least_curvature = least;
          sums.total_curvature += sum_terms(size, ArrayAt{curvature.data()});
        }
        for (Index k = 0; k < size; ++k) {
          for (Index f = 0; f < others; ++f)
            sums.variables[cells[k * others + f]] += Double2{slope[k], curvature[k]};
        }
        for (Index c = 0; c < std::ssize(values.slopes); ++c) {
          const auto x = [&, local = &rows_.numbers()[c][first]](Index k) {
            return local[k] - rows_.centres()[c];
          };
          sums.variables[rows_.items() + c] +=
              Double2{sum_terms(size, [&](Index k) { return slope[k] * x(k); }),
                      sum_terms(size, [&](Index k) { return curvature[k] * square(x(k)); })};
        }
        Index next = group;
        for_groups([&](Index g, Range local) {
          for (Index k = local.begin; k < local.end; ++k)
            of_group += Double2{slope[k], curvature[k]};
          if (first + local.end < rows_.group(g).end) return;
          sums.of_groups += scaled(std::exchange(of_group, Double2{}));
          ++next;
        });
        group = next;
      });
}

void EffectsPoint::evaluate(const EffectValues& values) {
  const Team& team = rows_.team();
  const Index variables = rows_.items() + std::ssize(values.slopes);
  std::vector<Part> parts(team.size());
  team.run([&](int part) {
    Part local{.variables = Buffer<Double2>(variables, Double2{})};
    vectorised(team.vectors(), [&] { evaluate_part(part, values, local); });
    parts[part] = std::move(local);
  });
  value_ = scaled_gradient_ = largest_move_ = total_curvature_ = 0;
  least_curvature_ = kInfinity;
  for (const Part& each : parts) {
    value_ += each.value;
    scaled_gradient_ += each.of_groups;
    largest_move_ = std::max(largest_move_, each.largest_move);
    least_curvature_ = std::min(least_curvature_, each.least_curvature);
    total_curvature_ += each.total_curvature;
  }
  for (Index j = 0; j < variables; ++j) {
    const bool is_item = j < rows_.items();
    const double l2 = is_item ? rows_.penalties()[j] : l2_;
    const double w = is_item ? values.items[j] : values.slopes[j - rows_.items()];
    Double2 sums{l2 * w, l2};
    for (const Part& each : parts) sums += each.variables[j];
    value_ += l2 * w * w / 2;
    scaled_gradient_ += scaled(sums);
  }
}

void EffectsPoint::start_at_counts() {
  const Observations& data = rows_.data();
  rows_.team().run([&](int part) {
    for (Index g = rows_.groups_of(part).begin; g < rows_.groups_of(part).end; ++g) {
      const auto [first, end] = rows_.group(g);
      const double typical =
          sum_terms(end - first, ArrayAt{&data.labels[first]}) / static_cast<double>(end - first);
      for (Index i = first; i < end; ++i) {
        const double mean = (data.labels[i] + typical) / 2;
        curvature_[i] = data.weight(i) * mean;
        response_[i] =
            mean > 0 ? log_of_positive(mean) + (data.labels[i] / mean - 1) - data.offset(i) : 0;
      }
    }
  });
}

}  // namespace aarbcd
