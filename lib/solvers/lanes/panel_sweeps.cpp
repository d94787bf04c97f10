#include "solvers/lanes/panel_sweeps.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "solvers/dual/proximal_rules.hpp"
#include "support/names.hpp"

namespace aarbcd {
namespace {

// The rows' terms are measured on one row in this many, as long as that leaves the second number.
constexpr Index kSparsestSample = 16;
constexpr Index kLeastSample = 1000;
// That estimate is rough, and a certificate costs several epochs, so the sweeps go on to this share
// of the tolerance. A softmax goes further, since a failed certificate serves no other output.
constexpr double kSampleMargin = 0.6;
constexpr double kJointSampleMargin = 0.2;

}  // namespace

PanelSweeps::PanelSweeps(PanelPoint& point, const SweepRows& layout, const Options& options,
                         Index patience)
    : point_(point),
      layout_(layout),
      tol_(options.tol),
      patience_(static_cast<double>(patience)),
      width_((point.width() + kLanes - 1) / kLanes * kLanes),

      held_(point.design().budget(),
            array_bytes(std::ssize(layout.columns) * (width_ + 4)) +
                DualPanel::bytes(point.problem(), layout, width_),
            "a panel of outputs"),
      products_((point.problem().by_rows->rows().is_dense() ? make_dense_sweep : make_sparse_sweep)(
          point.problem(), layout, width_)),
      blocks_(layout.blocks()),
      lanes_(point.width(), {Forecast(patience_)}),
      random_(options.seed) {
  std::iota(blocks_.begin(), blocks_.end(), 0);
}

void PanelSweeps::describe(Report& report) const {
  report.method = name_of(Method::ar_bcd);
  report.form = Form::dual;
  report.exact_block_size = 0;
}

// Changes the proximal weight at a fixed alpha and centre. In  w = (M centre - X'alpha) / (l2 + M),
// the term in alpha is rescaled, so no pass over the data is needed.
void PanelSweeps::set_rho(double rho) {
  rho = std::clamp(rho, layout_.first_rho / kRhoRange, layout_.first_rho * kRhoRange);
  if (rho == std::exchange(rho_, rho)) return;
  goes_on_ = false;
  point_.team().for_shares(std::ssize(terms_), [&](Range local) {
    for (Index i = local.begin; i < local.end; ++i) {
      const double l2 = point_.problem().penalty.at(layout_.columns[i]);
      const double added = rho * layout_.proximal_weights[i];
      const float old_share = terms_[i].share;
      terms_[i] = {
          static_cast<float>(added / (l2 + added)), static_cast<float>(added),
          static_cast<float>(l2),
          static_cast<float>(square(added) * (l2 > 0 ? 1 / (2 * l2) : layout_.intercept_weight))};
      const auto inverse = static_cast<float>(1 / (l2 + added));
      const float ratio = inverse / std::exchange(inverses_[i], inverse);
      damped_inverses_[i] = inverse * copies_.damping(i);
      for_lanes(width_, [&, w = &w_[i * width_], centre = &centre_[i * width_],
                         share = terms_[i].share](Index l) {
        w[l] = share * centre[l] + ratio * (w[l] - old_share * centre[l]);
      });
    }
  });
  products_->set_inverses(damped_inverses_.data());
}

// A warm start takes the rows' slopes as alpha. The hinge's slopes say little about alpha, so it
// starts from 0.
void PanelSweeps::take(std::span<const LaneAssignment> assignments) {
  const PanelProblem& problem = point_.problem();
  const Index positions = std::ssize(layout_.columns);
  if (rho_ == 0) {  // the first touch, on the thread that will use them
    for (Buffer<float>* each : {&w_, &centre_}) each->assign(positions * width_, 0);
    dual_.emplace(problem, layout_, width_);
    inverses_.assign(positions, 1);
    damped_inverses_.resize(positions);
    terms_.resize(positions);

    set_rho(layout_.first_rho);
  }
  const bool shifts = problem.traits().quadratic && point_.design().has_intercept();
  const Panel& given = point_.coefficients();
  std::vector<float> is_new(point_.width());
  std::vector<float> has_alpha(point_.width());
  for (const auto [lane, output] : assignments) {
    is_new[lane] = 1;
    has_alpha[lane] = point_.is_warm(lane) && problem.traits().smooth ? 1 : 0;
    lanes_[lane] = {.forecast = Forecast(patience_),
                    .shift = shifts ? given[given.items() - 1][lane] : 0};
  }
  if (std::ranges::count(has_alpha, 1) > 0) point_.evaluate();
  for (Index l = 0; l < point_.width(); ++l) {
    if (has_alpha[l] != 0) lanes_[l].first_gap = point_.gradient_terms()[l] / point_.values()[l];
  }
  read_point(is_new, has_alpha);
}

/// Sets the chosen lanes from the point. Those without its alpha start at 0.
void PanelSweeps::read_point(const std::vector<float>& is_chosen,
                             const std::vector<float>& has_alpha) {
  const Index width = point_.width();
  dual_->wake_rows();
  goes_on_ = false;
  const Panel& given = point_.coefficients();
  const bool reads_alpha = std::ranges::count(has_alpha, 1) > 0;
  const ByLane none(width);
  ByLane shifts;
  for (const Lane& lane : lanes_) shifts.push_back(lane.shift);
  const auto take_lanes = [&](float* local, const auto& value) {
    for_lanes(width, [&](Index l) {
      const auto fresh = static_cast<float>(value(l));
      local[l] = is_chosen[l] != 0 ? fresh : local[l];
    });
  };
  vectorised(point_.team().vectors(), [&] {
    for (Index i = 0; i < std::ssize(layout_.columns); ++i) {
      const Id j = layout_.columns[i];
      const double* shift = j == point_.design().features() ? shifts.data() : none.data();
      const double* products = reads_alpha ? point_.products()[j] : none.data();
      float* centre = &centre_[i * width_];
      take_lanes(centre, [&](Index l) { return given[j][l] - shift[l]; });
      take_lanes(&w_[i * width_], [&](Index l) {
        return terms_[i].share * centre[l] - has_alpha[l] * inverses_[i] * products[l];
      });
    }
    for (Index row = 0; row < layout_.size(); ++row) {
      const Id id = layout_.rows[row].id;
      const double* alpha = reads_alpha ? point_.alpha()[id] : none.data();
      const double* labels = point_.loss().labels(id);
      take_lanes(dual_->alpha(row), [&](Index l) { return has_alpha[l] * alpha[l]; });
      if (point_.problem().is_joint()) {
        *dual_->labels(row) = static_cast<float>(labels[0]);
      } else {
        take_lanes(dual_->labels(row), [&](Index l) { return labels[l] - shifts[l]; });
      }
    }
  });
}

// The objective's derivative at the dual point is  x_j.alpha + l2_j w_j = M_j (centre_j - w_j).
void PanelSweeps::move_centre(ByLane& measures) {
  if (point_.problem().is_joint() && point_.design().has_intercept()) {
    // Nothing pulls back what rounding adds to all of the intercepts.
    float* last = &w_[w_.size() - width_];
    const float mean =
        std::reduce(last, last + point_.classes()) / static_cast<float>(point_.classes());
    for_lanes(point_.classes(), [&](Index l) { last[l] -= mean; });
  }
  const Team& team = point_.team();
  std::vector<Buffer<float>> parts(team.size());
  team.run(
      [&](int part) {
        parts[part].assign(3 * width_, 0);
        const Range mine = share({0, std::ssize(terms_)}, part, team.size());
        fully_vectorised(team.vectors(), [&, width = width_, local = parts[part].data()] {
          for (Index i = mine.begin; i < mine.end; ++i) {
            for_lanes(width, [&, w = &w_[i * width], centre = &centre_[i * width],
                              term = terms_[i]](Index l) {
              const float distance = w[l] - centre[l];
              local[l] += term.l2 * w[l] * w[l];
              local[width + l] += term.gap_weight * distance * distance;
              local[2 * width + l] += term.strength * distance * distance;
              centre[l] = w[l];
              w[l] += term.share * distance;
            });
          }
        });
      },
      std::ssize(w_) / kLanes);
  for (const Buffer<float>& sums : parts) {
    for (Index l = 0, width = point_.width(); l < width; ++l) {
      measures[kValue * width + l] += sums[l] / 2;
      measures[kGap * width + l] += sums[width_ + l];
      measures[kEnergy * width + l] += sums[2 * width_ + l] / 2;
    }
  }
}

void PanelSweeps::measure_rows(ByLane& measures) {
  const Index width = point_.width();
  // An odd stride meets every place in the blocks, which are sorted by length.
  const Index stride =
      std::clamp<Index>(layout_.size() / kLeastSample, 1, kSparsestSample) / 2 * 2 + 1;
  std::vector<Index> sample;
  for (Index k = random_.below(stride); k < layout_.size(); k += stride) sample.push_back(k);
  Buffer<float> products(SweepRows::kBlock * width_);
  ByLane margins(width);
  ByLane alpha(width);
  ByLane shifts;
  for (const Lane& lane : lanes_) shifts.push_back(lane.shift);
  ByLane sums(PanelLoss::kDualSums * width);
  for (std::span<const Index> rest = sample; !rest.empty();) {
    const std::span rows = rest.first(std::min(SweepRows::kBlock, std::ssize(rest)));
    rest = rest.subspan(rows.size());
    std::ranges::fill(products, 0);
    products_->multiply(rows, centre_.data(), products.data());
    vectorised(point_.team().vectors(), [&] {
      for (Index k = 0; k < std::ssize(rows); ++k) {
        const SweepRows::Row& row = layout_.rows[rows[k]];
        for_lanes(width, [&, given = dual_->alpha(rows[k])](Index l) {
          alpha[l] = given[l];
          margins[l] = products[k * width_ + l] + shifts[l] - row.singleton_term * alpha[l];
          sums[PanelLoss::kValues * width + l] += row.singleton_term * alpha[l] * alpha[l] / 2;
        });
        point_.loss().dual_terms({row.id, row.id + 1}, margins.data(), alpha.data(), sums.data());
      }
    });
  }
  const auto share = static_cast<double>(stride);
  add_scaled(width, share, &sums[PanelLoss::kValues * width], &measures[kValue * width]);
  add_scaled(width, share, &sums[PanelLoss::kTerms * width], &measures[kGap * width]);
}

void PanelSweeps::sweep() {
  copies_.part(w_, std::exchange(goes_on_, true) ? momentum_.of_copies() : 0);
  random_.shuffle(std::span(blocks_));
  dual_->start_sweep(point_.classes());
  products_->sweep(blocks_, *dual_, w_.data());
  copies_.join(w_);
}

// One iteration of the proximal point method: a sweep of dual coordinate ascent, a move of the
// centre, an estimate of the gap, and a new proximal weight.
void PanelSweeps::run_epoch(LaneScheduler& scheduler) {
  const Index width = point_.width();
  ByLane measures(kMeasures * width);
  sweep();
  move_centre(measures);
  ByLane of_rows(measures.size());
  for (Index l = 0; l < width; ++l) of_rows[kMovement * width + l] = dual_->movement(l);
  measure_rows(of_rows);
  point_.design().row_sums().finish(Span(of_rows));
  add_scaled(std::ssize(measures), 1, of_rows.data(), measures.data());
  measures = point_.pooled(std::move(measures));
  const auto list = [&](Measure which) {
    return ByLane(measures.begin() + which * width, measures.begin() + (which + 1) * width);
  };
  const ByLane values = list(kValue);
  const ByLane gaps = list(kGap);
  scheduler.end_epoch(layout_.all_rows, values, gaps);

  const double margin = point_.problem().is_joint() ? kJointSampleMargin : kSampleMargin;
  double movement = 0;
  double energy = 0;
  for (Index l = 0; l < width; ++l) {
    LaneState& state = scheduler[l];
    if (!state.is_busy()) continue;
    Lane& lane = lanes_[l];
    const double excess = gaps[l] / (margin * state.inner_tol * values[l]);
    lane.best = std::fmin(lane.best, gaps[l] / values[l]);
    const double needed = lane.forecast.record(++lane.epochs, lane.best / state.inner_tol);
    state.is_ready = !(excess > 1);
    if (!std::isfinite(gaps[l]) || (!state.is_ready && lane.epochs + needed > patience_))
      state.ending = kTooSlow;
    if (!state.is_busy()) continue;
    movement += measures[kMovement * width + l] / values[l];
    energy += measures[kEnergy * width + l] / values[l];
  }
  momentum_.record(movement + energy);
  set_rho(rho_ * adaptive_weight_.record(movement, energy));
}

void PanelSweeps::hand_over() {
  const Index width = point_.width();
  const Team& team = point_.team();
  Panel& alpha = point_.alpha();
  Panel& w = point_.coefficients();
  if (layout_.size() < alpha.items()) alpha.fill(team, 0);
  team.for_shares(layout_.size(), [&](Range local) {
    for (Index k = local.begin; k < local.end; ++k)
      std::copy_n(dual_->alpha(k), width, alpha[layout_.rows[k].id]);
  });
  // A single-entry column is known only to the rank that has its row.
  const Ranks& ranks = point_.design().ranks();
  for_items(team, w, [&](Index j) {
    const SweepRows::Place place = layout_.places[j];
    if (place.position >= 0 && ranks.leads()) {
      std::copy_n(&centre_[place.position * width_], width, w[j]);
    } else {
      for_lanes(width, [&, local = w[j], from = alpha[place.row]](Index l) {
        local[l] = place.multiple * from[l] + 0.0;  // never -0
      });
    }
  });
  ranks.sum(Span(w[0], w.size()));
  if (!point_.design().has_intercept()) return;
  for (Index l = 0; l < width; ++l) w[w.items() - 1][l] += lanes_[l].shift;
}

// In single precision the running w drifts from the one that alpha implies, most of all on long
// columns. So a lane whose certificate has failed restarts from the certificate's exact products.
std::vector<LaneVerdict> PanelSweeps::improve(LaneScheduler& scheduler) {
  for (Index l = 0; l < point_.width(); ++l) {
    if (std::exchange(lanes_[l].first_gap, kInfinity) <= scheduler[l].inner_tol)
      scheduler[l].is_ready = true;
  }
  while (!scheduler.is_certificate_due()) run_epoch(scheduler);
  hand_over();
  std::vector<LaneVerdict> verdicts = certify(point_, tol_);
  std::vector<float> has_failed(point_.width());
  for (Index l = 0; l < point_.width(); ++l)
    has_failed[l] = scheduler[l].is_ready && !verdicts[l].converged ? 1 : 0;
  if (std::ranges::count(has_failed, 1) > 0) read_point(has_failed, has_failed);
  return verdicts;
}

}  // namespace aarbcd
