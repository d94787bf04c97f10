#include "linear/absorb/absorber.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "linear/conditioning.hpp"
#include "route/thresholds.hpp"

namespace aarbcd {

namespace {

// The factors explain a covariate if they leave under this share of its squared norm. A coefficient
// would then be fitted to its eighth digit and beyond, which few files have.
constexpr double kExplainedShare = 1e-15;
// A combination of columns is 0 if it keeps under this share of its terms' centred squares, which
// is below what the error estimate covers, or under the second share of their plain squares.
constexpr double kCollinearShare = kLeastCoveredEigenvalue / 100;
constexpr double kLastDigitsShare = 1e-28;
// The mean square of a column with a heavy tail, such as incomes, is within this factor of its
// typical square.
constexpr double kHeaviestTail = 1e4;
// The least pivot of a Cholesky factor can be this many times the least eigenvalue, if seldom more.
constexpr double kPivotOverEigenvalue = 1e4;
// A column is replaced if the earlier ones leave under this share of it, so that each pivot keeps
// eight digits. A loose solve replaces none, and drops a pivot that is rounding error.
constexpr double kLeastPivot = 1e-7;
constexpr double kLeastLoosePivot = 1e-14;
// Conjugate gradients cannot reduce a squared residual below this share of the remainder that they
// start from: beyond it they would only follow rounding error into the null space.
constexpr double kReachableShare = 1e-27;
// A fresh pass leaves a squared residual of up to this share of the column's squared norm.
constexpr double kFreshPassRounding = 1e-29;
// Each round gains many digits, so more mean that rounding error is in the way.
constexpr int kMostRounds = 8;
// The flattest direction of any table that is allowed for without looking at its size: that of a
// chain of a million levels.
constexpr double kLargestLevelEigenvalue = 1e-12;
// The effects aim this far below what the estimate needs, since the slopes explain a part of the
// response, and the covariates' residuals add to its own.
constexpr double kLevelMargin = 0.05;

double quadratic_form(const ByLane& matrix, const std::vector<double>& v) {
  const Index width = std::ssize(v);
  return std::max(
      sum_terms(
          width,
          [&](Index a) { return v[a] == 0 ? 0 : v[a] * dot(width, &matrix[a * width], v.data()); }),
      0.0);
}

}  // namespace

Absorber::Absorber(const GroupedRows& rows, ConstSpan given, Index responses, std::uint64_t seed,
                   const std::function<bool()>& end_epoch)
    : rows_(rows),
      responses_(responses),
      end_epoch_(end_epoch),
      projection_(rows),
      solver_(rows, projection_, seed, end_epoch),
      columns_(responses, Covariate{nullptr}),
      lanes_(responses + rows.covariates().size()),
      effects_(rows.items(), Panel::width_for(std::ssize(lanes_)), rows.budget()),
      found_{{rows.items(), effects_.width(), rows.budget()},
             {rows.groups() * rows.effects_per_group(), effects_.width(), rows.budget()}} {
  columns_.insert(columns_.end(), rows.covariates().begin(), rows.covariates().end());
  effects_.fill(rows.team(), 0);
  if (given.empty()) return;
  double least = kInfinity;
  for (const double weight : given) least = weight > 0 && weight < least ? weight : least;
  least = -rows.ranks().maximum(-least);
  const double total = rows.ranks().sum(std::reduce(given.begin(), given.end()));
  if (least < kInfinity) least_weight_ = least * static_cast<double>(rows.all_rows()) / total;
}

void Absorber::set_weights(ConstSpan weights, double l2) {
  projection_.set_weights(weights, l2);
  solver_.note_new_weights();
}

void Absorber::set_response(Index response, ConstSpan values, const EffectValues& start,
                            bool uses_slopes) {
  columns_[response] = {.values = values.data(), .centre = start.constant};
  lanes_[response] = {};
  if (uses_slopes && !is_zero(start.slopes)) {
    const std::vector<double> v = combination(response, start.slopes);
    std::vector<double> multiples(covariates());
    add_scaled(covariates(), -1, &v[responses_], multiples.data());
    rebase(response, multiples);
  }
  for (Index item = 0; item < rows_.items(); ++item) effects_[item][response] = start.items[item];
}

bool Absorber::take_remainder(bool forms_gram) {
  projection_.take_remainder(columns_, effects_, found_, forms_gram);
  scaled_gram_ = scored_gram_ = {};
  return end_epoch_();
}

// A lane gets a target unless it meets the tolerance, with some room for the drift of the residual
// that conjugate gradients keep.
std::vector<std::optional<LevelSolver::Target>> Absorber::targets(
    const Tolerance& tolerance) const {
  constexpr double kRoomForDrift = 2;
  const ByLane scaled = sum_items(rows_.team(), effects_, 1, [&](Index item, double* sums) {
    for_lanes(effects_.width(),
              [&, r = found_.residual[item], inverse = projection_.inverse_diagonal()[item]](
                  Index l) { sums[l] += r[l] * inverse * r[l]; });
  });
  std::vector<std::optional<LevelSolver::Target>> found(lanes_.size());
  for (Index l = 0; l < std::ssize(lanes_); ++l) {
    const double left = found_.left[l];
    const double share = l < responses_ ? tolerance.response_share : tolerance.covariate_share;
    double least =
        std::max(kReachableShare * left, kFreshPassRounding * found_.norms[l] / kRoomForDrift);
    if (l < responses_)
      least = std::max({least, tolerance.least_response, tolerance.response_reduction * scaled[l]});
    if (!lanes_[l].is_null && scaled[l] > kRoomForDrift * std::max(least, share * left))
      found[l] = {left, share, least};
  }
  return found;
}

bool Absorber::solve(const Tolerance& tolerance) {
  bool is_done = true;
  if (rows_.items() > 0)
    is_done = take_remainder(false) && solver_.solve(found_.residual, targets(tolerance), effects_);
  take_remainder(true);
  factorise(kLeastLoosePivot);
  return is_done;
}

double Absorber::bulk(Index covariate, double squared_norm) const {
  return std::fmin(squared_norm, kHeaviestTail * square(rows_.covariates()[covariate].typical) *
                                     projection_.total_weight() * projection_.evenness());
}

/// Allows for this share of a lane's bulk, and for the last digits of its mean and of its entries.
void Absorber::add_negligible_part(Lane& to, Index lane, double share, double multiple) const {
  const double norm = found_.norms[lane];
  const double of_mean = total_weight() * projection_.evenness() * square(columns_[lane].centre);
  to.negligible +=
      square(multiple) * (share * (lane < responses_ ? norm : bulk(lane - responses_, norm)) +
                          kLastDigitsShare * of_mean);
  to.last_digits += square(multiple) * kLastDigitsShare * norm;
}

double Absorber::mean_square_left(Index covariate) const {
  const Lane& lane = lanes_[responses_ + covariate];
  if (lane.multiples.empty())
    return lane.is_explained ? 0 : found_.left[responses_ + covariate] / total_weight();
  std::vector<double> original(effects_.width());
  std::ranges::copy(lane.multiples, original.begin() + responses_);
  original[responses_ + covariate] += 1;
  return std::max(quadratic_form(found_.gram, original) / total_weight(),
                  std::numeric_limits<double>::min());
}

bool Absorber::has_drowned_column() const {
  return std::ranges::any_of(
      lanes_, [](const Lane& each) { return each.is_null && each.last_digits > each.negligible; });
}

void Absorber::find_null_lanes() {
  for (Index l = responses_; l < std::ssize(lanes_); ++l) {
    Lane& lane = lanes_[l];
    if (lane.multiples.empty()) {
      lane.first_norm = found_.norms[l];
      lane.negligible = lane.last_digits = 0;
      add_negligible_part(lane, l, kExplainedShare, 1);
    }
    lane.is_null = found_.left[l] <= lane.negligible + lane.last_digits;
    lane.is_explained = lane.is_null && lane.multiples.empty();
  }
}

void Absorber::find_explained(double covariate_share) {
  if (take_remainder(false))
    solver_.solve(found_.residual, targets({covariate_share, 0}), effects_);
  take_remainder(false);
  find_null_lanes();
}

bool Absorber::solve_and_analyse(const Tolerance& tolerance, bool rebases_responses) {
  bool may_go_on = take_remainder(rows_.items() == 0);
  Tolerance later = tolerance;
  later.response_reduction = tolerance.response_reduction > 0 ? 1 : 0;
  for (int round = 0;; ++round) {
    find_null_lanes();
    const auto wanted = targets(round == 0 ? tolerance : later);
    const bool is_solved =
        std::ranges::none_of(wanted, [](const auto& each) { return each.has_value(); });
    if ((round == 0 && rows_.items() > 0) || (!is_solved && may_go_on && round < kMostRounds)) {
      const bool is_whole = may_go_on && solver_.solve(found_.residual, wanted, effects_);
      may_go_on = take_remainder(true) && is_whole;
      continue;
    }
    std::vector<Index> weak = factorise(kLeastPivot);
    for (Index r = 0; r < responses_ && rebases_responses; ++r) {
      const double rest = square(reduced_response(r).back());
      if (rest < kLeastPivot * gram(r, r) &&
          lanes_[r].negligible + lanes_[r].last_digits < gram(r, r))
        weak.push_back(r);
    }
    if (weak.empty() || !may_go_on || round >= kMostRounds) return is_solved && weak.empty();
    for (const Index lane : weak) rebase(lane, fitted_multiples(lane));
    may_go_on = take_remainder(true);
  }
}

/// Forward substitution: a lane's coordinates along the first `count` rows of R.
std::vector<double> Absorber::projected(Index lane, Index count) const {
  std::vector<double> z(covariates());
  for (Index c = 0; c < count; ++c) {
    const double* row = &factor_[c * covariates()];
    if (row[c] > 0) z[c] = (gram(lane, responses_ + c) - dot(c, row, z.data())) / row[c];
  }
  return z;
}

// Cholesky's method in the formula's order. Returns the lanes whose pivot is too small, which get
// none.
std::vector<Index> Absorber::factorise(double least_share) {
  std::vector<Index> weak;
  factor_.assign(covariates() * covariates(), 0.0);
  for (Index c = 0; c < covariates(); ++c) {
    const Index lane = responses_ + c;
    if (lanes_[lane].is_null) continue;
    std::vector<double> row = projected(lane, c);
    const double pivot = gram(lane, lane) - dot(c, row.data(), row.data());
    if (pivot > least_share * gram(lane, lane)) {
      row[c] = std::sqrt(pivot);
    } else {
      weak.push_back(lane);
    }
    std::ranges::copy(row, &factor_[c * covariates()]);
  }
  return weak;
}

void Absorber::back_substitute(Index count, Span a) const {
  for (Index c = count - 1; c >= 0; --c) {
    const double* row = &factor_[c * covariates()];
    if (row[c] > 0) add_scaled(c, -(a[c] /= row[c]), row, a.data());
  }
}

/// The least-squares coefficients of a lane on the covariates before it.
std::vector<double> Absorber::fitted_multiples(Index lane) const {
  const Index count = lane < responses_ ? covariates() : lane - responses_;
  std::vector<double> a = projected(lane, count);
  back_substitute(count, a);
  return a;
}

std::vector<double> Absorber::orthonormal(Index covariate) const {
  std::vector<double> multiples(width());
  multiples[responses_ + covariate] = 1;
  back_substitute(covariate + 1, Span(multiples).subspan(responses_));
  return multiples;
}

void Absorber::take_rows(Range rows, Index g, double* tile) const {
  vectorised(rows_.team().vectors(), [&, width = width(), block = rows_.effects_per_group()] {
    std::fill_n(tile, rows.size() * width, 0.0);
    for (std::size_t c = 0; c < columns_.size(); ++c) {
      columns_[c].with([&](auto x) {
        for (Index i = rows.begin; i < rows.end; ++i) tile[(i - rows.begin) * width + c] = x(i);
      });
    }
    rows_.for_groups(rows, g, [&](Index group, Range within) {
      for (Index lane = 0; lane < width; lane += Panel::kUnit) {
        for (Index i = within.begin; i < within.end; ++i) {
          double* own = tile + (i - rows.begin) * width + lane;
          Double4 left = four_at(own);
          for (std::size_t f = 0; f < rows_.others().size(); ++f)
            left -= rows_.others()[f].value(i) * four_at(effects_[rows_.cells(i)[f]] + lane);
          for (Index e = 0; e < block; ++e)
            left -=
                rows_.group_entry(i, e) * four_at(found_.group_effects[group * block + e] + lane);
          set_four_at(own, left);
        }
      }
    });
  });
}

/// Subtracts multiples of the covariates' lanes from a lane.
void Absorber::rebase(Index lane, ConstSpan multiples) {
  Lane& changed = lanes_[lane];
  changed.held = {};
  changed.held = {rows_.budget(), array_bytes(rows_.rows()), "a copy of a collinear column"};
  Buffer<double> values(rows_.rows(), 0.0);
  if (changed.multiples.empty()) changed.negligible = changed.last_digits = 0;
  for (Index l = 0; l < std::ssize(lanes_); ++l) {
    const double multiple = l == lane ? 1 : (l < responses_ ? 0 : -multiples[l - responses_]);
    if (multiple == 0) continue;
    columns_[l].with([&](auto x) {
      rows_.team().for_each(rows_.rows(), [&](Index i) { values[i] += multiple * x(i); });
    });
    if (!found_.norms.empty()) add_negligible_part(changed, l, kCollinearShare, multiple);
  }
  changed.values = std::move(values);
  columns_[lane] = {changed.values.data()};
  // A covariate mostly becomes 0, and so do its effects.
  for (Index item = 0; item < rows_.items(); ++item) {
    double* effects = effects_[item];
    effects[lane] = lane < responses_
                        ? effects[lane] - dot(covariates(), multiples.data(), effects + responses_)
                        : 0;
  }
  changed.multiples.resize(covariates());
  for (Lane& each : lanes_) {
    const double share =
        &each == &changed
            ? 1
            : (lane < responses_ || each.multiples.empty() ? 0 : each.multiples[lane - responses_]);
    if (share != 0) add_scaled(covariates(), share, multiples.data(), each.multiples.data());
  }
}

std::vector<double> Absorber::reduced_matrix() const {
  const Index k = covariates();
  std::vector<double> columns(k * (k + 1));
  for (Index c = 0; c < k; ++c) {
    std::copy_n(&factor_[c * k], k, &columns[c * (k + 1)]);
    const std::vector<double>& multiples = lanes_[responses_ + c].multiples;
    for (Index e = 0; e < std::ssize(multiples); ++e)
      add_scaled(k, multiples[e], &factor_[e * k], &columns[c * (k + 1)]);
  }
  return columns;
}

std::vector<double> Absorber::reduced_response(Index response) const {
  const Index k = covariates();
  std::vector<double> z = projected(response, k);
  const double rest = gram(response, response) - dot(k, z.data(), z.data());
  const std::vector<double>& multiples = lanes_[response].multiples;
  for (Index e = 0; e < std::ssize(multiples); ++e)
    add_scaled(k, multiples[e], &factor_[e * k], z.data());
  z.push_back(std::sqrt(std::max(rest, 0.0)));
  return z;
}

std::vector<double> Absorber::combination(Index response, ConstSpan slopes) const {
  std::vector<double> v(effects_.width());
  const auto add = [&](Index lane, double share) {
    v[lane] += share;
    add_scaled(std::ssize(lanes_[lane].multiples), share, lanes_[lane].multiples.data(),
               v.data() + responses_);
  };
  add(response, 1);
  for (Index c = 0; c < covariates(); ++c) add(responses_ + c, -slopes[c]);
  return v;
}

void Absorber::recover(Index response, ConstSpan slopes, EffectValues& values) const {
  combine(response, slopes, found_.group_effects, effects_, values);
}

void Absorber::draft(Index response, ConstSpan slopes, EffectValues& values) {
  Panel effects(rows_.items(), width(), rows_.budget());
  std::copy_n(effects_[0], effects_.size(), effects[0]);
  solver_.add_iterate(effects);
  Projection::Remainder left{{rows_.items(), width(), rows_.budget()},
                             {found_.group_effects.items(), width(), rows_.budget()}};
  projection_.take_remainder(columns_, effects, left, false);
  combine(response, slopes, left.group_effects, effects, values);
}

void Absorber::combine(Index response, ConstSpan slopes, const Panel& of_groups,
                       const Panel& of_items, EffectValues& values) const {
  const std::vector<double> v = combination(response, slopes);
  const auto add_lanes = [&](const Panel& effects, std::vector<double>& out) {
    out.resize(effects.items());
    for_items(rows_.team(), effects, [&, width = effects.width()](Index item) {
      Double4 sum{};
      for (Index l = 0; l < width; l += Panel::kUnit)
        sum += four_at(effects[item] + l) * four_at(&v[l]);
      out[item] = sum_lanes(sum);
    });
  };
  add_lanes(of_groups, values.groups);
  add_lanes(of_items, values.items);
  values.slopes.assign(slopes.begin(), slopes.end());
}

Absorber::Sizes Absorber::sizes(Index response, ConstSpan slopes) {
  if (scaled_gram_.empty()) scaled_gram_ = projection_.scaled_gram(found_.residual);
  const std::vector<double> v = combination(response, slopes);
  const double terms = sum_terms(
      std::ssize(v), [&](Index l) { return std::abs(v[l]) * std::sqrt(found_.norms[l]); });
  const double remainders =
      sum_terms(std::ssize(v), [&](Index l) { return std::abs(v[l]) * std::sqrt(gram(l, l)); });
  return {quadratic_form(found_.gram, v), std::sqrt(quadratic_form(scaled_gram_, v)),
          std::sqrt(kFreshPassRounding) * terms,
          std::sqrt(static_cast<double>(rows_.all_rows())) * kEpsilon * square(remainders)};
}

double Absorber::squared_error(Index response, ConstSpan slopes, ConstSpan weights) {
  const std::vector<double> v = combination(response, slopes);
  const bool is_own = weights.data() == projection_.weights().data();
  if (is_own && !rows_.has_penalised_items()) return quadratic_form(found_.gram, v);
  if (scored_gram_.empty() || scored_.data() != weights.data()) {
    const Buffer<double> ones(weights.empty() ? rows_.rows() : 0, 1.0);
    const auto kept = std::pair(found_.gram, found_.left);
    projection_.take_remainder(columns_, effects_, found_, true, weights.empty() ? ones : weights);
    scored_gram_ = std::exchange(found_.gram, kept.first);
    found_.left = kept.second;
    scored_ = weights;
  }
  return quadratic_form(scored_gram_, v);
}

// With two factors the levels form a graph, whose scaled Laplacian has no eigenvalue between 0 and
// 1 / (diameter volume) (Chung 1997, lemma 1.9). The diameter is below the number of levels, and
// the volume is the total weight over the lightest edge's. Of Newton's weights the typical one
// counts, since a row whose curvature has faded has little left to gain. More factors have no such
// bound, so this is an estimate.
double Absorber::level_eigenvalue() const {
  const double size = static_cast<double>(rows_.all_groups() + rows_.items()) *
                      static_cast<double>(rows_.all_rows());
  return std::clamp(std::min(projection_.evenness(), least_weight_) / size, kLeastCoveredEigenvalue,
                    kLargestLevelEigenvalue);
}

double Absorber::level_tolerance(double tol) const {
  return kLevelMargin * level_eigenvalue() * tol;
}

bool Absorber::has_outliers() const {
  return has_outliers(kHeaviestTail);
}

bool Absorber::has_outliers(double excess) const {
  for (Index c = 0; c < covariates(); ++c) {
    const double ordinary = excess * square(rows_.covariates()[c].typical) * total_weight();
    if (!lanes_[responses_ + c].is_null && squared_norm(c) > ordinary) return true;
  }
  return false;
}

// The least scaled pivot, as `source` has factored the covariates that count here.
double Absorber::least_pivot(const Absorber& source) const {
  double least = 1;
  for (Index c = 0; c < covariates(); ++c) {
    if (lanes_[responses_ + c].is_null) continue;
    const double norm = std::max(source.squared_norm(c), bulk(c, squared_norm(c)));
    least = std::fmin(least, square(source.factor_[c * covariates() + c]) / norm);
  }
  return std::max(least / kPivotOverEigenvalue, kLeastCoveredEigenvalue);
}

double Absorber::slope_eigenvalue() const {
  return has_outliers() ? kLeastCoveredEigenvalue : least_pivot(*this);
}

// The least pivot without the rows for which leaves_out(row, whether it has an outlier) holds.
template <class LeavesOut>
double Absorber::least_pivot_without(const LeavesOut& leaves_out, double covariate_share,
                                     double l2) const {
  const Reservation held(rows_.budget(), array_bytes(rows_.rows()), "the weights of some rows");
  Buffer<double> weights(rows_.rows(), 0.0);  // at first, 1 marks an outlier
  for (const Covariate& covariate : rows_.covariates()) {
    covariate.with([&, most = kHeaviestTail * square(covariate.typical)](auto x) {
      rows_.team().for_each(rows_.rows(),
                            [&](Index i) { weights[i] = square(x(i)) > most ? 1 : weights[i]; });
    });
  }
  rows_.team().for_each(rows_.rows(), [&](Index i) {
    weights[i] = leaves_out(i, weights[i] != 0) ? 0 : projection_.weights()[i];
  });
  Absorber others(rows_, {}, 0, 0, end_epoch_);
  others.set_weights(weights, l2);
  return others.solve_and_analyse({covariate_share, 0}, false) ? least_pivot(others)
                                                               : kLeastCoveredEigenvalue;
}

// An outlier makes a pivot large, however collinear the other rows are, and a curved loss can take
// its row's curvature away. Leaving rows out only lowers the Hessian, so the rest give a bound.
double Absorber::slope_eigenvalue_without_outliers(double covariate_share, double l2) const {
  return least_pivot_without([](Index /*row*/, bool has_outlier) { return has_outlier; },
                             covariate_share, l2);
}

// Such a direction's gradient shows only in the far row's levels, so it must be no flatter than
// their estimate covers. A row that is fitted exactly may lie where its loss turns flat, and then
// does not hold its level.
bool Absorber::can_levels_follow_outliers(ConstSpan row_slopes, double scale,
                                          double covariate_share, double l2) const {
  if (has_outliers(1 / kLeastCoveredEigenvalue)) return true;
  const double covered = level_eigenvalue();
  const auto is_fitted = [&](Index i, bool has_outlier) {
    return !has_outlier && square(row_slopes[i]) <= covered * scale * projection_.weights()[i];
  };
  return has_outliers(1 / covered) && least_pivot_without(is_fitted, covariate_share, l2) < covered;
}

}  // namespace aarbcd
