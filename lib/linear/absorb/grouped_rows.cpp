#include "linear/absorb/grouped_rows.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "matrix/kernels.hpp"
#include "support/counting_sort.hpp"
#include "support/median.hpp"
#include "support/typical_size.hpp"

namespace aarbcd {

namespace {

// With fewer rows than this, a thread costs more to wake than it saves.
constexpr double kRowsPerThread = 5000;

// A slope's column that keeps under this share of its squared norm within a level is constant
// there.
constexpr double kConstantShare = 1e-26;

}  // namespace

GroupedRows::GroupedRows(const EffectsProblem& problem, const Team& team,
                         const MemoryBudget& budget)
    : ranks_(problem.ranks),
      all_rows_(ranks_.total(problem.rows)),
      team_(team.sized_for(static_cast<double>(all_rows_) / ranks_.size(), kRowsPerThread)),
      budget_(budget),
      held_(budget,
            array_bytes(problem.rows) *
                static_cast<double>(problem.factors.size() + problem.covariates.size()),
            "the rows by their absorbed levels"),
      columns_(problem.columns) {
  if (problem.factors.empty()) {
    for (Index first = 0; first < problem.rows; first += kTileRows) starts_.push_back(first);
    starts_.push_back(problem.rows);
    grouping_ = {{{}, {}, 0, 0, true}};
  } else {
    take_factors(problem);
  }
  for (int part = 0; part <= team_.size(); ++part)
    splits_.push_back(std::ranges::lower_bound(starts_, rows() * part / team_.size()) -
                      starts_.begin());
  take_covariates(problem);
}

void GroupedRows::take_covariates(const EffectsProblem& problem) {
  std::vector<ConstSpan> centred;
  centred.reserve(problem.covariates.size());
  for (const TermColumns& term : problem.covariates)
    centred.push_back(term.codes.empty() && has_effects() ? term.values : ConstSpan());
  const std::vector<double> centres = sampled_medians(centred, ranks_);
  std::vector<TypicalSize> sizes(centres.size());
  for (std::size_t k = 0; k < sizes.size(); ++k)
    sizes[k] = sampled_typical_size(problem.covariates[k].values, centres[k]);
  ranks_.merge(std::span(sizes));
  for (std::size_t k = 0; k < sizes.size(); ++k) {
    const TermColumns& term = problem.covariates[k];
    const double* values = stored_in_order(term.values).data();
    const Id* codes = in_order(term.codes, copied_codes_.emplace_back()).data();
    const double typical = sizes[k].value();
    for (Id level = 0; level < term.levels; ++level) {
      if (std::ranges::binary_search(problem.left_out, term.first_column + level)) continue;
      covariates_.push_back({term.values.empty() ? nullptr : values,
                             term.codes.empty() ? nullptr : codes, level, centres[k],
                             term.first_column + level, typical > 0 ? typical : kInfinity});
    }
  }
}

void GroupedRows::take_factors(const EffectsProblem& problem) {
  std::vector<TermColumns> factors = problem.factors;
  const auto size = [](const TermColumns& each) {
    return std::tuple(each.is_absorbed && each.slope_of < 0, each.division.has_value(),
                      each.levels);
  };
  const Index largest = std::ranges::max_element(factors, {}, size) - factors.begin();
  sort_rows(factors[largest]);
  if (problem.centres_slopes) orthogonalise_slopes(factors);
  grouping_ = {factors[largest]};
  for (TermColumns& each : factors) {
    if (&each == &factors[largest]) continue;
    each.values = stored_in_order(each.values);
    has_slopes_ = has_slopes_ || !each.values.empty();
    each.slope_of == largest ? grouping_.push_back(each)
                             : others_.push_back({each, {items(), items() + each.levels}});
  }

  const Index count = std::ssize(others_);
  cells_.resize(rows() * count);
  for (Index f = 0; f < count; ++f) {
    team_.for_each(rows(),
                   [&, codes = others_[f].codes, first = static_cast<Id>(others_[f].items.begin)](
                       Index i) { cells_[i * count + f] = first + codes[row_in_table(i)]; });
  }
}

void GroupedRows::sort_rows(const TermColumns& grouping) {
  const std::span<const Id> codes = grouping.codes;
  if (!std::is_sorted(codes.begin(), codes.end())) {
    starts_ = sort_places(codes, grouping.levels, order_);
    return;
  }
  starts_.assign(grouping.levels + 1, 0);
  for (Index i = 0; i < std::ssize(codes); ++i) starts_[codes[i] + 1] = i + 1;
}

// Modified Gram-Schmidt within each level. A trend in calendar years would otherwise be all but
// collinear with the level's own effect.
void GroupedRows::orthogonalise_slopes(std::vector<TermColumns>& factors) {
  for (Index f = 0; f < std::ssize(factors); ++f) {
    TermColumns& slope = factors[f];
    if (slope.slope_of < 0) continue;
    Buffer<double>& x = copies_.emplace_back(slope.values.begin(), slope.values.end());
    slope.values = x;
    const auto products = [&](const TermColumns& a, const TermColumns& b) {
      std::vector<double> sums(slope.levels);
      for (Index i = 0; i < rows(); ++i) sums[slope.codes[i]] += a.value(i) * b.value(i);
      slope.sharing(ranks_).sum(Span(sums));
      return sums;
    };
    const std::vector<double> before = products(slope, slope);
    for (Index e = 0; e < f; ++e) {
      if (e != slope.slope_of && factors[e].slope_of != slope.slope_of) continue;
      std::vector<double> multiples = products(slope, factors[e]);
      const std::vector<double> norms = products(factors[e], factors[e]);
      for (Index l = 0; l < slope.levels; ++l)
        multiples[l] = norms[l] > 0 ? multiples[l] / norms[l] : 0;
      for (Index i = 0; i < rows(); ++i) x[i] -= multiples[slope.codes[i]] * factors[e].value(i);
      eliminations_.push_back({slope.first_column, factors[e].first_column, std::move(multiples)});
    }
    const std::vector<double> after = products(slope, slope);
    for (Index i = 0; i < rows(); ++i)
      x[i] = after[slope.codes[i]] > kConstantShare * before[slope.codes[i]] ? x[i] : 0;
  }
}

void GroupedRows::predict(const EffectValues& values, RowBatch batch, Index g, double* of_items,
                          double* whole) const {
  vectorised(team_.vectors(),
             [&, first = batch.first, size = batch.size, count = std::ssize(others_)] {
               std::fill_n(of_items, size, 0.0);
               for (Index f = 0; f < count; ++f) {
                 const auto effect = [&, cell = cells(first) + f](Index k) {
                   return values.items[cell[k * count]];
                 };
                 if (others_[f].values.empty()) {
                   for (Index k = 0; k < size; ++k) of_items[k] += effect(k);
                 } else {
                   for (Index k = 0; k < size; ++k)
                     of_items[k] += effect(k) * others_[f].values[first + k];
                 }
               }
               for_groups({first, first + size}, g, [&](Index group, Range rows) {
                 const double* effects = &values.groups[group * effects_per_group()];
                 for (Index i = rows.begin; i < rows.end; ++i)
                   whole[i - first] = of_items[i - first] + effects[0];
                 for (Index e = 1; e < effects_per_group(); ++e)
                   add_scaled(rows.size(), effects[e], &grouping_[e].values[rows.begin],
                              whole + (rows.begin - first));
               });
               for (std::size_t c = 0; c < covariates_.size(); ++c) {
                 if (values.slopes[c] == 0) continue;
                 covariates_[c].with([&, slope = values.slopes[c]](auto x) {
                   for (Index k = 0; k < size; ++k) whole[k] += slope * x(first + k);
                 });
               }
             });
}

void GroupedRows::predict(const EffectValues& values, Span out) const {
  team_.run([&](int part) {
    RowValues of_items;
    for_batches_of(part, [&](RowBatch batch, Index g) {
      predict(values, batch, g, of_items.data(), &out[batch.first]);
      for (double& each : out.subspan(batch.first, batch.size)) each += values.constant;
    });
  });
}

EffectValues GroupedRows::zeros() const {
  return {0, std::vector<double>(groups() * effects_per_group()), std::vector<double>(items()),
          std::vector<double>(covariates_.size())};
}

EffectValues GroupedRows::read(std::vector<double> coefficients, double intercept) const {
  for (const auto& [slope, earlier, multiples] : eliminations_) {
    for (Index l = 0; l < std::ssize(multiples); ++l)
      coefficients[earlier + l] += multiples[l] * coefficients[slope + l];
  }
  EffectValues values = zeros();
  values.constant = intercept;
  for (Index k = 0; k < std::ssize(values.groups); ++k)
    values.groups[k] =
        coefficients[grouping_[k % effects_per_group()].first_column + k / effects_per_group()];
  for (const Factor& each : others_)
    std::copy_n(&coefficients[each.first_column], each.levels, &values.items[each.items.begin]);
  for (std::size_t c = 0; c < covariates_.size(); ++c) {
    values.slopes[c] = coefficients[covariates_[c].column];
    values.constant += values.slopes[c] * covariates_[c].centre;
  }
  return values;
}

double GroupedRows::largest_term(const EffectValues& values) const {
  double effect = 0;
  for (const auto* effects : {&values.groups, &values.items}) {
    for (const double each : *effects) effect = std::max(effect, std::abs(each));
  }
  return std::abs(values.constant) + ranks_.maximum(effect) +
         sum_terms(std::ssize(covariates_),
                   [&](Index c) { return std::abs(values.slopes[c] * covariates_[c].centre); });
}

double GroupedRows::largest_trend(const EffectValues& values) const {
  double largest = 0;
  for (const auto& [slope, earlier, multiples] : eliminations_) {
    const Index own =
        std::ranges::find(grouping_, slope, &TermColumns::first_column) - grouping_.begin();
    const auto other = std::ranges::find(others_, slope, &TermColumns::first_column);
    for (Index l = 0; l < std::ssize(multiples); ++l) {
      const double effect = other != others_.end() ? values.items[other->items.begin + l]
                                                   : values.groups[l * effects_per_group() + own];
      largest = std::max(largest, std::abs(multiples[l] * effect));
    }
  }
  return has_trends() ? ranks_.maximum(largest) : 0;
}

double GroupedRows::write(const EffectValues& values, bool has_intercept, Span coefficients) const {
  return centre(coefficients, write_uncentred(values, coefficients), has_intercept);
}

double GroupedRows::write_uncentred(const EffectValues& values, Span coefficients) const {
  double intercept = values.constant;
  for (Index e = 0; e < effects_per_group(); ++e) {
    team_.for_each(groups(),
                   [to = &coefficients[grouping_[e].first_column], from = &values.groups[e],
                    stride = effects_per_group()](Index g) { to[g] = from[g * stride]; });
  }
  for (const Factor& each : others_)
    std::copy_n(&values.items[each.items.begin], each.levels, &coefficients[each.first_column]);
  for (std::size_t c = 0; c < covariates_.size(); ++c) {
    coefficients[covariates_[c].column] = values.slopes[c];
    intercept -= values.slopes[c] * covariates_[c].centre;
  }
  for (Index k = std::ssize(eliminations_) - 1; k >= 0; --k) {
    const auto& [slope, earlier, multiples] = eliminations_[k];
    for (Index l = 0; l < std::ssize(multiples); ++l)
      coefficients[earlier + l] -= multiples[l] * coefficients[slope + l];
  }
  return intercept;
}

// The effects give up just what the intercept gains, after its rounding.
double GroupedRows::centre(Span coefficients, double intercept, bool has_intercept) const {
  const auto move_to_intercept = [&](const TermColumns& factor) {
    double* effects = &coefficients[factor.first_column];
    const double wanted =
        has_intercept ? factor.dividing(ranks_).sum(team_.sum(factor.levels, ArrayAt{effects})) /
                            static_cast<double>(factor.place().all)
                      : -intercept;
    const double moved = (intercept + wanted) - intercept;
    team_.for_each(factor.levels, [=](Index level) { effects[level] -= moved; });
    intercept += moved;
  };
  move_to_intercept(grouping_.front());
  for (const Factor& each : others_) {
    if (has_intercept && each.is_absorbed && each.slope_of < 0) move_to_intercept(each);
  }
  return intercept;
}

}  // namespace aarbcd
