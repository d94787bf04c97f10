#include "inference/partialled.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "support/median.hpp"
#include "table/precision.hpp"
#include "table/separation.hpp"

namespace aarbcd {
namespace {

// A solve that has run out of patience starts again from its result this many times.
constexpr int kMostRestarts = 5;

// A combination's rounding errors count up to this multiple of its last column's own. A column that
// was computed from the others has none, although they have.
constexpr double kMostRoundedColumns = 16;

}  // namespace

Partialled::Partialled(const Frame& frame, std::vector<Regressor> regressors, double tol,
                       const Alarm& alarm, LongWork& work)
    : regressors_(std::move(regressors)),
      problem_(problem_of(frame)),
      rows_(problem_, frame.team(), frame.budget()),
      tol_(tol),
      alarm_(alarm),
      work_(work) {}

EffectsProblem Partialled::problem_of(const Frame& frame) {
  EffectsProblem problem = effects_of(
      frame, [](const Term& /*term*/) { return true; }, true);
  const std::vector<TermColumns> terms = std::exchange(problem.covariates, {});
  for (std::size_t k = 0; k < regressors_.size(); ++k) {
    const Regressor& each = regressors_[k];
    if (each.is_reference) problem.left_out.push_back(each.column);
    if (k > 0 && each.term == regressors_[k - 1].term) continue;
    if (each.term < 0) zeros_.assign(frame.rows(), 0);
    problem.covariates.push_back(each.term < 0 ? TermColumns{zeros_, {}, 1, each.column, false}
                                               : terms[each.term]);
  }
  std::ranges::sort(problem.left_out);
  std::erase_if(regressors_, [](const Regressor& each) { return each.is_reference; });
  return problem;
}

bool Partialled::solve(ConstSpan values, ConstSpan weights) {
  EffectValues start = rows_.zeros();
  if (absorber_) {
    absorber_->recover(0, start.slopes, start);
  } else {
    centre_ = rows_.has_effects() ? sampled_median(values, rows_.ranks()) : 0;
    absorber_.emplace(rows_, weights, 1, 0, [this] {
      work_.show(std::nan(""));
      return !alarm_.cause();
    });
  }
  start.constant = centre_;
  absorber_->set_weights(weights_ = weights, 0);
  absorber_->set_response(0, response_ = values, start, false);
  // A standard error is of first order in the effects' error, where the objective is of second
  // order. A fit's worst case asks for so much that eight digits are left on real tables.
  const double share = absorber_->level_tolerance(tol_);
  bool is_solved = false;
  for (int restart = 0; restart <= kMostRestarts && !is_solved; ++restart)
    is_solved =
        absorber_->solve_and_analyse({std::min(share, kLoosestCovariateShare), share}, true);
  take_coordinates();
  return is_solved;
}

void Partialled::take_coordinates() {
  const Index count = std::ssize(regressors_);
  const std::vector<double> r = absorber_->reduced_matrix();
  const std::vector<double> z = absorber_->reduced_response(0);
  const Eigen::Map<const Matrix> all(r.data(), count + 1, count);
  const auto as_vector = [](const std::vector<double>& values) -> Vector {
    return Vector::Map(values.data(), std::ssize(values));
  };
  pivots_ = all.diagonal();
  const Index size = count - std::count(pivots_.begin(), pivots_.end(), 0.0);
  basis_.resize(absorber_->width(), size);
  coordinates_.resize(size, count);
  remainder_ = {as_vector(absorber_->combination(0, std::vector<double>(count))), Vector(size),
                square(z.back())};
  instruments_ = 0;
  for (Index c = 0, place = 0; c < count; ++c) {
    if (!is_independent(c)) continue;
    basis_.col(place) = as_vector(absorber_->orthonormal(c));
    coordinates_.row(place) = all.row(c);
    remainder_.coordinates[place++] = z[c];
    if (regressors_[c].part != Regressor::Part::endogenous) instruments_ = place;
  }
}

// A later column may look collinear only through the first that is, so they are found one by one.
std::optional<Index> Partialled::nearly_collinear() const {
  const std::vector<Covariate>& all = rows_.covariates();
  const auto rounding_of = [&](Index c) {
    return all[c].codes != nullptr ? 0
                                   : rounding_square({all[c].values, all[c].values + rows_.rows()},
                                                     rows_.ranks(), true);
  };
  for (Index c = 0; c < std::ssize(all); ++c) {
    const double left = square(pivots_[c]) / absorber_->total_weight();
    if (left == 0 || regressors_[c].part == Regressor::Part::endogenous ||
        left > kLargestRoundingShare * square(all[c].typical))
      continue;
    const double own = rounding_of(c);
    if (left > kMostRoundedColumns * own) continue;
    const std::vector<double> multiples = absorber_->orthonormal(c);
    double allowed = 0;
    for (Index e = 0; e <= c; ++e)
      allowed += square(multiples[1 + e] * pivots_[c]) * rounding_of(e);
    if (left <= allowed) return c;
  }
  return std::nullopt;
}

void Partialled::for_tiles(const Matrix& multiples, bool is_weighted,
                           const TileVisitor& visit) const {
  const Index lanes = absorber_->width();
  const Index width = Panel::width_for(multiples.cols());
  Matrix by_lane = Matrix::Zero(width, lanes);
  by_lane.topRows(multiples.cols()) = multiples.transpose();
  const Index used = 1 + std::ssize(regressors_);
  rows_.team().run([&](int part) {
    Buffer<double> given(GroupedRows::kTileRows * lanes);
    Buffer<double> tile(GroupedRows::kTileRows * width);
    rows_.for_batches_of(part, [&](RowBatch batch, Index g) {
      for (Index first = batch.first; first < batch.first + batch.size;
           first += GroupedRows::kTileRows) {
        const Range own{first, std::min(first + GroupedRows::kTileRows, batch.first + batch.size)};
        while (rows_.group(g).end <= first) ++g;
        absorber_->take_rows(own, g, given.data());
        vectorised(rows_.team().vectors(), [&, columns = by_lane.data()] {
          constexpr Index kLines = 4;  // a tile has whole runs of them, and the surplus is ignored
          std::fill(tile.begin(), tile.end(), 0.0);
          std::fill(given.begin() + own.size() * lanes, given.end(), 0.0);
          for (Index k = 0; k < own.size() && is_weighted && !weights_.empty(); ++k)
            for_lanes(lanes, [x = &given[k * lanes],
                              root = std::sqrt(weights_[first + k])](Index l) { x[l] *= root; });
          for (Index k = 0; k < own.size(); k += kLines)
            gather_lanes<kLines>(
                used, width,
                [x = &given[k * lanes], lanes](Index line, Index l) { return x[line * lanes + l]; },
                [=](Index l) { return columns + l * width; }, &tile[k * width]);
        });
        visit(part, own, tile.data(), width);
      }
    });
  });
}

Panel Partialled::columns(const Matrix& multiples) const {
  Panel found(rows_.rows(), Panel::width_for(multiples.cols()), rows_.budget());
  for_tiles(multiples, true, [&](int /*part*/, Range rows, const double* tile, Index width) {
    std::copy_n(tile, rows.size() * width, found[rows.begin]);
  });
  return found;
}

double Partialled::write(ConstSpan slopes, Span coefficients) const {
  if (rows_.has_effects()) {
    EffectValues values{centre_, {}, {}, {}};
    absorber_->recover(0, slopes, values);
    return rows_.write(values, true, coefficients);
  }
  double intercept = 0;
  for (std::size_t c = 0; c < slopes.size(); ++c)
    (regressors_[c].term < 0 ? intercept : coefficients[regressors_[c].column]) = slopes[c];
  return intercept;
}

}  // namespace aarbcd
