#include "solvers/dual/dual_solver.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <numeric>
#include <span>
#include <tuple>
#include <utility>

#include "certify/stall_rule.hpp"
#include "matrix/kernels.hpp"
#include "route/forecast.hpp"
#include "solvers/dual/proximal_rules.hpp"
#include "support/random.hpp"

namespace aarbcd {
namespace {

// Rows in one block shorten each other's steps, so there must be many blocks. Within that, a block
// should have enough entries to outweigh its fixed costs, and a thread enough to pay for a
// fork.
constexpr Index kLeastBlocks = 100;
constexpr double kBlockEntries = 8000;
constexpr double kEntriesPerThread = 400;
// Every thread pads its share of every row, which a shorter share would not repay.
constexpr double kRowEntriesPerThread = 5;

// A round with few rows and columns still counts as this share of an epoch, so that limits hold.
constexpr double kLeastRoundShare = 0.01;

// Shrinking: a row at a bound is left out if its margin is clear of the corner by this many times
// an iteration's drift. The multiple grows by a factor whenever a row was left out wrongly.
constexpr double kFirstCaution = 1;
constexpr double kMoreCaution = 4;
// Looking for such rows costs a quarter of a sweep, so it waits until that margin has shrunk.
constexpr double kFallBetweenLooks = 1.5;
// All rows are measured after this many epochs, and then whenever the epochs have grown by half, to
// find those that shrinking left out too soon.
constexpr double kFirstMeasurement = 6;
constexpr double kMeasurementGrowth = 1.5;
// The gap may rise for a while, so a run has stalled only after 300 epochs without a new best one,
// and as many again as that took.
constexpr StallRule::Settings kSweepStall{.patience = 300, .least_fall = 1, .growth = 1};

double row_length(const Design& design) {
  return 1 + static_cast<double>(design.nonzeros()) / static_cast<double>(design.all_rows());
}

Index block_size_for(const Design& design) {
  const auto wanted = static_cast<Index>(kBlockEntries / row_length(design));
  const Index size =
      std::clamp<Index>(std::min(wanted, design.all_rows() / design.ranks().size() / kLeastBlocks),
                        1, RowPack::kLargestBlock);
  return static_cast<Index>(std::bit_floor(static_cast<std::uint64_t>(size)));
}

Team team_for(const Design& design) {
  const double entries = static_cast<double>(block_size_for(design)) * row_length(design);
  return design.team()
      .sized_for(entries, kEntriesPerThread)
      .sized_for(row_length(design), kRowEntriesPerThread)
      .sized_for(std::min(Team::cores(), RowLayout::kMostParts), 1);
}

std::vector<Id> shuffled_rows(const Design& design, std::uint64_t seed) {
  std::vector<Id> order(design.rows());
  std::iota(order.begin(), order.end(), 0);
  Random(seed).shuffle(std::span(order));
  return order;
}

template <class Visit>
void for_blocks(Index rows, const Visit& visit) {
  for (Index first = 0; first < rows; first += RowPack::kLargestBlock)
    visit(Range{first, std::min(first + RowPack::kLargestBlock, rows)});
}

double working_bytes(const Design& design) {
  return Sweeper::bytes(design.rows()) + design.vector_bytes(1, 0);
}

}  // namespace

double DualSolver::bytes(const Design& design, bool may_round) {
  const int threads = team_for(design).size();
  return working_bytes(design) + 2 * RowLayout::bytes(design, threads, may_round) +
         design.vector_bytes(17 + design.team().size(), 9);
}

DualSolver::DualSolver(const Design& design, const Options& options, ConstSpan factors,
                       bool may_round)
    : design_(design),
      options_(options),
      method_(options.method == Method::aar_bcd ? Method::aar_bcd : Method::ar_bcd),
      block_size_(block_size_for(design)),
      team_(team_for(design)),
      held_(design.budget(), working_bytes(design), "the dual method"),
      order_(shuffled_rows(design, options.seed)),
      layout_(design, order_, team_, may_round, factors),
      term_(design, layout_, team_),
      rows_(design, layout_, order_, block_size_) {}

void DualSolver::start(const Problem& problem, ConstSpan w, double value, ConstSpan alpha) {
  problem_ = problem;
  rows_.start(problem, alpha);
  term_.start(problem.penalty, w);
  const DualRows& all = rows_.all();
  const bool is_warm = !is_zero(rows_.alpha());
  Sums<3> sums{design_.team().sum(design_.rows(), ArrayAt{all.weights.data()}),
               design_.team().sum(design_.rows(), ArrayAt{all.singleton_terms.data()}),
               is_warm ? 1.0 : 0.0};
  design_.ranks().sum(Span(sums));
  const auto rows = static_cast<double>(design_.all_rows());
  const double width = static_cast<double>(layout_.columns().size() + 1) / rows;
  first_rho_ = first_rho(problem, sums[0] / rows, sums[1] / rows, width);
  term_.set_rho(first_rho_);
  if (sums[2] > 0) term_.part(0);
  if (is_warm) {
    team_.run([&](int part) {
      for_blocks(design_.rows(), [&](Range block) {
        layout_.all(part).add(block, block.end, &rows_.alpha()[block.begin], -1,
                              term_.scaled().data());
      });
    });
  }
  if (sums[2] > 0) term_.join({});
  adaptive_weight_ = AdaptiveWeight(design_.is_shared());
  momentum_ = {};
  measured_ = {value, 0};
  clearance_ = kInfinity;
  caution_ = kFirstCaution;
  centre_is_due_ = rows_are_behind_ = selection_was_dropped_ = false;
  sample_rows(true, false);
}

void DualSolver::update_rows() {
  if (std::exchange(rows_are_behind_, false)) rows_.update(sweeper_->alpha(), sweeper_->margins());
}

void DualSolver::sample_rows(bool measured, bool rescaled) {
  bool changed = false;
  if (measured || (rows_.may_rest() && clearance_ < looked_at_ / kFallBetweenLooks)) {
    looked_at_ = clearance_;
    update_rows();
    changed = rows_.select(clearance_, measured);
  }
  if (changed || rescaled) rows_.lay_out(team_, method_ == Method::aar_bcd ? 1 : kCountedShare);
  if (!changed) return;
  const Options method{.method = method_,
                       .seed = options_.seed + ++selections_,
                       .sampling = options_.sampling == Sampling::automatic ? Sampling::shuffled
                                                                            : options_.sampling};
  sweeper_.reset();
  sweeper_.emplace(method, team_, layout_, rows_.sampled(), *problem_.loss, term_.scaled(),
                   rows_.sampled_alpha());
}

/// Returns whether it has changed.
bool DualSolver::set_rho(double rho) {
  rho = std::clamp(rho, first_rho_ / kRhoRange, first_rho_ * kRhoRange);
  if (rho == term_.rho()) return false;
  term_.move_centre();
  centre_is_due_ = false;
  term_.set_rho(rho);
  return true;
}

DualSolver::Measurement DualSolver::measure() {
  const DualRows& all = rows_.all();
  const Span t = rows_.margins();
  const ConstSpan alpha = rows_.alpha();
  PartialSums products(team_, design_.rows(), design_.budget());
  const double* total =
      products.collect({0, design_.rows()}, design_.nonzeros(), [&](int part, double* out) {
        for_blocks(design_.rows(), [&](Range block) {
          layout_.all(part).multiply(block, term_.scaled().data(), out + block.begin);
        });
      });
  const Sums<2> sums = design_.row_sums().scalars([&](Range rows) {
    Sums<2> local{};
    for (Index k = rows.begin; k < rows.end; ++k) {
      t[k] = total[k] + all.bases[k] - all.singleton_terms[k] * alpha[k];
      local[0] += all.singleton_terms[k] * alpha[k] * alpha[k] / 2;
    }
    for_batches(rows, [&](RowBatch batch) {
      const DualSums found = problem_.loss->dual_terms({all.labels, all.weights}, batch,
                                                       &t[batch.first], &alpha[batch.first]);
      local[0] += found.value;
      local[1] += found.terms;
    });
    return local;
  });
  return {sums[0] + term_.penalty_value(), sums[1]};
}

// How far a typical margin moves in an iteration, for shrinking. A row's own step moves it by  L
// |step|.  A move d of the centre changes all margins, by about  |X d|^2 = d' diag(X'X) d = 2
// energy / rho,  and the centre keeps its direction for several iterations.
double DualSolver::margin_drift(double movement, double energy) const {
  constexpr double kRoundsOfOneDirection = 3;
  const DualRows& sampled = rows_.sampled();
  const auto count = static_cast<double>(std::max<std::size_t>(sampled.rows.size(), 1));
  const double constants =
      design_.team().sum(std::ssize(sampled.rows), ArrayAt{sampled.constants.data()});
  return std::sqrt(2 * movement * constants) / count +
         kRoundsOfOneDirection *
             std::sqrt(2 * energy / (term_.rho() * static_cast<double>(design_.all_rows())));
}

/// The running figures of one call of improve(). Work is counted in epochs.
struct DualSolver::Run {
  double tol;
  double last_epoch;
  Monitor& monitor;
  Forecast forecast{last_epoch};
  StallRule stall{kSweepStall};
  double work = 0;
  double reported_work = 0;
  Index unreported_iterations = 0;
  double measured_at = 0;
  double measure_at = kFirstMeasurement;
  double terms_per_movement = 1;
  double last_gap = kInfinity;

  /// Reports each whole epoch to the monitor, and at the end the rest. Returns whether to go on.
  bool report(bool is_last, double value, double gap) {
    bool may_go_on = !monitor.is_halted();
    for (; may_go_on && (reported_work + 1 <= work || (is_last && unreported_iterations > 0));
         ++reported_work)
      may_go_on = monitor.end_epoch(std::exchange(unreported_iterations, 0), value, gap);
    return may_go_on;
  }
};

// The certificate that follows needs memory of its own, so the sampled rows' copy is given back.
DualSolver::End DualSolver::improve(double tol, Index last_epoch, Monitor& monitor) {
  if (std::exchange(selection_was_dropped_, true)) layout_.select(rows_.sampled().rows);
  Run run{tol, static_cast<double>(last_epoch), monitor};
  std::optional<End> end;
  while (!end) end = iterate(run);
  update_rows();
  layout_.drop_selection();
  return *end;
}

std::optional<DualSolver::End> DualSolver::iterate(Run& run) {
  Sweep sweep = sweep_rows(run);  // alpha and the centre
  if (sweep.gap <= run.tol * measured_.value || run.work >= run.measure_at) measure_gap(run, sweep);
  clearance_ = caution_ * margin_drift(sweep.own_movement, sweep.centre.energy);
  if (const std::optional<End> end = ending(run, sweep)) return end;

  const bool is_rescaled =
      set_rho(term_.rho() * adaptive_weight_.record(sweep.movement, sweep.centre.energy));
  sample_rows(sweep.is_measured, is_rescaled);  // shrinking
  return std::nullopt;
}

// The rows' terms of the gap need a pass, so between measurements they are taken to be in
// proportion to the rows' movement.
DualSolver::Sweep DualSolver::sweep_rows(Run& run) {
  const bool goes_on = std::exchange(centre_is_due_, true);
  if (goes_on) term_.move_centre(momentum_.of_centre());
  term_.part(goes_on ? momentum_.of_copies() : 0);
  const double own_movement = sweeper_->run();
  rows_are_behind_ = true;
  const auto entries = static_cast<double>(design_.rows() + layout_.entries());
  Sums<4> sums{own_movement, static_cast<double>(sweeper_->blocks()), entries,
               rows_.sampled_share() * entries + static_cast<double>(layout_.columns().size())};
  term_.join(sums);
  const auto [movement, blocks, all_entries, visited] = sums;
  run.work += std::min(visited / all_entries + kLeastRoundShare, 1.0);
  run.unreported_iterations += static_cast<Index>(blocks);
  const ProximalTerm::Movement centre = term_.measure();
  momentum_.record(movement + centre.energy);
  return {movement, own_movement, centre, centre.terms + run.terms_per_movement * movement};
}

// A rise of the gap means that rows were left out too soon, and that the rest ran off without them.
void DualSolver::measure_gap(Run& run, Sweep& sweep) {
  update_rows();
  measured_ = measure();
  sweep.gap = sweep.centre.terms + measured_.row_terms;
  sweep.is_measured = true;
  if (sweep.gap > run.last_gap) caution_ *= kMoreCaution;
  run.last_gap = sweep.gap;
  run.terms_per_movement =
      measured_.row_terms / std::max(sweep.movement, std::numeric_limits<double>::min());
  run.stall.record(sweep.gap, false, run.work - run.measured_at);
  run.measured_at = run.work;
  if (run.work >= run.measure_at) run.measure_at = kMeasurementGrowth * run.work;
}

std::optional<DualSolver::End> DualSolver::ending(Run& run, const Sweep& sweep) {
  const double allowed = run.tol * measured_.value;
  const bool is_met = sweep.is_measured && sweep.gap <= allowed;
  const bool is_stalled =
      sweep.is_measured && (run.stall.is_stalled() || !std::isfinite(sweep.gap));
  const bool may_go_on = run.report(is_met || is_stalled, measured_.value, sweep.gap);
  if (is_met) return End::met;
  if (is_stalled || !may_go_on) return End::stopped;
  if (!sweep.is_measured) return std::nullopt;
  const double needed = run.forecast.record(run.work, run.stall.best() / allowed);
  return static_cast<double>(run.monitor.epochs()) + needed > run.last_epoch
             ? std::optional(End::too_slow)
             : std::nullopt;
}

// A single-entry column has  w_i = -x_i.alpha / l2_i,  and an empty one 0.
void DualSolver::read_coefficients(ConstSpan products, Span w) const {
  const Penalty& penalty = problem_.penalty;
  design_.team().for_each(design_.features(), [&, by = -1 / penalty.l2](Index j) {
    const double scaled = penalty.factors.empty() ? products[j] : products[j] / penalty.factors[j];
    w[j] = products[j] != 0 ? by * scaled : 0;  // an empty column may have no penalty
  });
  const std::span<const Id> columns = layout_.columns();
  design_.team().for_each(std::ssize(columns),
                          [&](Index i) { w[columns[i]] = term_.coefficient(i); });
}

}  // namespace aarbcd
