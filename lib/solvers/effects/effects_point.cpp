#include "solvers/effects/effects_point.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "matrix/kernels.hpp"
#include "support/series.hpp"

namespace aarbcd {

namespace {

// A row on a straight or flat piece of its loss keeps at least this share of the curvature that
// would bound the piece. Newton's last steps then still gain five digits each.
constexpr double kLeastRowDamping = 1e-5;

}  // namespace

EffectsPoint::EffectsPoint(const GroupedRows& rows, const RowLoss& loss)
    : rows_(rows),
      loss_(loss),
      held_(rows.budget(), 7 * array_bytes(rows.rows()), "solving a problem of this shape"),
      response_(rows.rows()) {
  for (Rows* each : {&accepted_, &trial_}) {
    for (Buffer<double>* values : {&each->margins, &each->slopes, &each->curvature})
      values->resize(rows.rows());
  }
}

// A loss with straight pieces, such as Huber's, leaves many small levels without curvature, and one
// damping for all rows would either crawl or overshoot. So each row is damped by as much as the
// last model misjudged its slope, as in the primal-dual Newton method of Chan, Golub and Mulet
// (1999).
void EffectsPoint::evaluate_rows(const Observations& data, RowBatch batch, bool is_step,
                                 Sums& sums) {
  const Index first = batch.first;
  const double* t = &trial_.margins[first];
  double* slope = &trial_.slopes[first];
  double* curvature = &trial_.curvature[first];
  const LossSums loss = loss_.evaluate(data, batch, t, 1, slope, curvature);
  sums.loss += loss.value;
  sums.scale += loss.scale;
  RowValues moves;
  for (Index k = 0; k < batch.size; ++k)
    moves[k] = is_step ? t[k] - accepted_.margins[first + k] : 0;
  if (is_step) sums.descent += dot(batch.size, moves.data(), &accepted_.slopes[first]);

  if (!loss_.traits().may_recede) {
    RowValues undamped;
    loss_.evaluate(data, batch, t, 0, slope, undamped.data());
    for (Index k = 0; k < batch.size; ++k) {
      const double foreseen =
          is_step ? accepted_.slopes[first + k] + accepted_.curvature[first + k] * moves[k] : 0;
      const double error =
          std::abs(slope[k] - foreseen) / (std::abs(slope[k]) + std::numeric_limits<double>::min());
      const double damping = error < kLeastRowDamping ? kLeastRowDamping : (error < 1 ? error : 1);
      const double damped = undamped[k] + damping * (curvature[k] - undamped[k]);
      curvature[k] = damped > 0 ? damped : kLeastRowDamping * data.weight(first + k);
    }
  }
  double largest = sums.largest_move;
#pragma omp simd reduction(max : largest)
  for (Index k = 0; k < batch.size; ++k) {
    const double move = curvature[k] > 0 ? std::abs(moves[k]) : 0;
    largest = move > largest ? move : largest;
    response_[first + k] -= curvature[k] > 0 ? slope[k] / curvature[k] : 0;
  }
  sums.largest_move = largest;
}

// `of_group` carries the sums of a group that goes on in the next batch.
void EffectsPoint::add_gradients(RowBatch batch, Index g, Sums& sums,
                                 std::vector<Double2>& of_group) const {
  const Range rows{batch.first, batch.first + batch.size};
  const auto terms = [slope = trial_.slopes.data(), curvature = trial_.curvature.data()](Index i,
                                                                                         double x) {
    return Double2{slope[i] * x, curvature[i] * x * x};
  };
  for (Index i = rows.begin, count = std::ssize(rows_.others()); i < rows.end; ++i) {
    for (Index f = 0; f < count; ++f)
      sums.variables[rows_.cells(i)[f]] += terms(i, rows_.others()[f].value(i));
  }
  Index place = rows_.items();
  for (const Covariate& covariate : rows_.covariates()) {
    covariate.with([&](auto x) {
      sums.variables[place++] += Double2{
          sum_terms(batch.size,
                    [&](Index k) { return terms(batch.first + k, x(batch.first + k))[0]; }),
          sum_terms(batch.size,
                    [&](Index k) { return terms(batch.first + k, x(batch.first + k))[1]; })};
    });
  }
  rows_.for_groups(rows, g, [&](Index group, Range within) {
    for (Index e = 0; e < std::ssize(of_group); ++e) {
      Double2 sum = of_group[e];
      for (Index i = within.begin; i < within.end; ++i) sum += terms(i, rows_.group_entry(i, e));
      const bool is_whole = within.end == rows_.group(group).end;
      if (is_whole && sum[0] != 0) sums.groups += sum[0] / sum[1] * sum[0];
      of_group[e] = is_whole ? Double2{} : sum;
    }
  });
}

void EffectsPoint::evaluate(const Observations& data, const EffectValues& values, bool is_step) {
  const Team& team = rows_.team();
  std::vector<Sums> parts(team.size());
  team.run([&](int part) {
    Sums sums{.variables = Buffer<Double2>(rows_.items() + values.slopes.size(), Double2{})};
    std::vector<Double2> of_group(rows_.effects_per_group());
    RowValues predictors;
    rows_.for_batches_of(part, [&](RowBatch batch, Index g) {
      rows_.predict(values, batch, g, &response_[batch.first], predictors.data());
      vectorised(team.vectors(),
                 [&, t = &trial_.margins[batch.first], of_residual = loss_.traits().of_residual] {
                   for (Index k = 0; k < batch.size; ++k)
                     t[k] = (values.constant - (of_residual ? data.labels[batch.first + k] : 0)) +
                            predictors[k];
                   if (!data.offsets.empty())
                     add_scaled(batch.size, 1, &data.offsets[batch.first], t);
                   evaluate_rows(data, batch, is_step, sums);
                   sums.fitted += sum_terms(batch.size, [&](Index k) {
                     return trial_.curvature[batch.first + k] * square(predictors[k]);
                   });
                   add_gradients(batch, g, sums, of_group);
                 });
    });
    parts[part] = std::move(sums);
  });
  sums_ = std::move(parts.front());
  for (const Sums& each : std::span(parts).subspan(1)) {
    sums_.loss += each.loss;
    sums_.scale += each.scale;
    sums_.descent += each.descent;
    sums_.largest_move = std::max(sums_.largest_move, each.largest_move);
    sums_.fitted += each.fitted;
    sums_.groups += each.groups;
    for (std::size_t j = 0; j < each.variables.size(); ++j) sums_.variables[j] += each.variables[j];
  }
  const auto one = [](double& sum) { return Span(&sum, 1); };
  rows_.ranks().sum(
      {one(sums_.loss), one(sums_.scale), one(sums_.descent), one(sums_.fitted), one(sums_.groups),
       Span(reinterpret_cast<double*>(sums_.variables.data()), 2 * sums_.variables.size())});
  if (is_step) rows_.ranks().maximise(one(sums_.largest_move));
}

void EffectsPoint::linearise_at_labels(const Observations& data) {
  rows_.team().run([&](int part) {
    for (Index g = rows_.groups_of(part).begin; g < rows_.groups_of(part).end; ++g) {
      const auto [first, end] = rows_.group(g);
      const double typical =
          sum_terms(end - first, ArrayAt{&data.labels[first]}) / static_cast<double>(end - first);
      for (Index i = first; i < end; ++i)
        trial_.margins[i] =
            typical > 0 ? log_of_positive((data.labels[i] + typical) / 2) : accepted_.margins[i];
    }
    rows_.for_batches_of(part, [&](RowBatch batch, Index /*g*/) {
      loss_.evaluate(data, batch, &trial_.margins[batch.first], 1, &trial_.slopes[batch.first],
                     &accepted_.curvature[batch.first]);
      for (Index i = batch.first; i < batch.first + batch.size; ++i)
        response_[i] = accepted_.curvature[i] > 0 ? trial_.margins[i] - accepted_.margins[i] -
                                                        trial_.slopes[i] / accepted_.curvature[i]
                                                  : 0;
    });
  });
}

}  // namespace aarbcd
