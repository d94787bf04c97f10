#include "solvers/groups/group_set.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "matrix/panel.hpp"

namespace aarbcd {
namespace {

// In one step the set gains at most this multiple of its active groups, or the count if that is
// more. A KKT violation at a poor point often vanishes later, and each group tried has a cost.
constexpr double kGroupGrowth = 1;
constexpr Index kLeastGroupGrowth = 30;
// Sparse groups are cheap to try, so they may exceed that until they have this share of the
// entries.
constexpr double kCheapGroupsShare = 0.35;
// Groups within the first share of their weight are included too, up to the second share of the
// active ones and the count. That often saves a step, and with it a pass over all columns.
constexpr double kNearGroupShare = 0.05;
constexpr double kMostNearGroups = 0.15;
constexpr Index kLeastNearGroups = 4;
// A position's start, gradient and value, and what AAR-BCD keeps for it.
constexpr double kNumbersPerPosition = 8;

double loss_gradient(const GroupModel& model, Id variable, Index lane) {
  return model.products[variable][lane] -
         (model.includes_l2 ? model.problem.penalty.at(variable) * model.w[variable][lane] : 0);
}

/// For a group at 0: by how much the gradient's norm, less the l1, exceeds its weight.
double excess_pull(const GroupModel& model, Index group) {
  const Penalty& penalty = model.problem.penalty;
  double squares = 0;
  for (const Id j : penalty.groups->members(group)) {
    if (model.is_screened && model.is_screened(j)) return -kInfinity;
    squares += sum_terms(model.w.outputs,
                         [&, p = model.products[j], l1 = penalty.l1_at(j)](Index l) {
                           return square(std::max(std::abs(p[l]) - l1, 0.0));
                         }) /
               square(penalty.scale(j));
  }
  return squares > 0 ? std::sqrt(squares) - penalty.of_group(group) : -kInfinity;
}

}  // namespace

GroupSet::GroupSet(const Design& design, Index width, bool is_euclidean)
    : rows(design, width),
      design_(design),
      width_(width),
      is_euclidean_(is_euclidean),
      held_(design.reserve_vectors(design.team().size(), 3)),
      scratch_(design.team().size()) {}

std::vector<Id> GroupSet::choose_groups(const GroupModel& model) {
  const Penalty& penalty = model.problem.penalty;
  std::vector<double> excess(penalty.groups->size());
  design_.team().for_each(std::ssize(excess), [&](Index g) {
    excess[g] = penalty.group_norm(g, model.w) > 0 ? kInfinity : excess_pull(model, g);
  });
  std::vector<Id> chosen;
  std::vector<std::pair<double, Id>> candidates;  // with the root of twice what a step would gain
  for (Id g = 0; g < std::ssize(excess); ++g) {
    if (excess[g] == kInfinity) chosen.push_back(g);
    if (excess[g] == kInfinity || !(excess[g] >= -kNearGroupShare * penalty.of_group(g))) continue;
    const std::span<const Id> members = penalty.groups->members(g);
    double squares = 0;
    for (const Id j : members) squares += design_.squared_norm(j) / square(penalty.scale(j));
    if (squares > 0)
      candidates.emplace_back(excess[g] * std::sqrt(static_cast<double>(members.size()) / squares),
                              g);
  }
  std::ranges::sort(candidates, std::greater());
  const auto active = static_cast<double>(chosen.size());
  Index most = std::max(kLeastGroupGrowth, static_cast<Index>(kGroupGrowth * active));
  Index near = kLeastNearGroups + static_cast<Index>(kMostNearGroups * active);
  double cheap = kCheapGroupsShare *
                 static_cast<double>(design_.compressed().is_dense() ? 0 : design_.nonzeros());
  double violations = 0;
  double left_out = 0;
  for (const auto& [violation, g] : candidates) {
    cheap -= static_cast<double>(design_.entries_of(penalty.groups->members(g)));
    const bool is_taken = (most-- > 0 || cheap >= 0) && (violation > 0 || near-- > 0);
    if (is_taken) chosen.push_back(g);
    violations += square(std::max(violation, 0.0));
    left_out += is_taken ? 0 : square(std::max(violation, 0.0));
  }
  has_entering_ = violations > 0;
  share_left_out_ = left_out > 0 ? left_out / violations : 0;
  std::ranges::sort(chosen);
  return chosen;
}

/// The group after the last stands for the intercept.
void GroupSet::add(const GroupModel& model, ColumnStore& store, Index group) {
  const Penalty& penalty = model.problem.penalty;
  const Index first = std::ssize(variables_);
  const auto intercept = static_cast<Id>(design_.features());
  const bool is_intercept = group == penalty.groups->size();
  for (const Id j : is_intercept ? std::span(&intercept, 1) : penalty.groups->members(group)) {
    if (design_.length(j) == 0) continue;
    variables_.push_back(j);
    columns.push_back(store[j]);
    scales.push_back(is_intercept ? 1 : penalty.scale(j));
    l1.push_back(penalty.of(j).l1 / scales.back());
    l2.push_back(penalty.at(j) / square(scales.back()));
  }
  entries.push_back({{first, std::ssize(variables_)},
                     is_intercept ? 0 : penalty.of_group(group),
                     blocks_[group].get()});
}

void GroupSet::measure(const std::vector<Id>& groups) {
  const Team& team = design_.team();
  const GroupBlock::Setting setting{rows, design_, width_, intercept_curvature_, is_euclidean_};
  const auto missing =
      team.select<Id>(std::ssize(entries), [&](Index e) { return entries[e].block == nullptr; });
  if (missing.empty()) return;
  rows.bounds();  // before the threads ask for them
  // Each stage leaves sums over this rank's rows, which one round finishes for all blocks.
  const auto run_stage = [&](const auto& stage) {
    team.run([&](int part) {
      for (std::size_t k = part; k < missing.size(); k += team.size()) {
        const Range members = entries[missing[k]].members;
        if (members.size() > 1 && scratch_[part].empty())
          scratch_[part].assign(design_.rows(), 0.0);
        stage(missing[k], GroupBlock::Columns{part_of(columns, members), part_of(scales, members),
                                              entries_of(members), scratch_[part]});
        team.heed_alarm();
      }
    });
    if (!design_.is_shared()) return;
    std::vector<double> sums;
    for (const Id e : missing)
      std::ranges::copy(entries[e].block->open_sums(), std::back_inserter(sums));
    if (!sums.empty()) design_.row_sums().finish(Span(sums));
    const double* next = sums.data();
    for (const Id e : missing) {
      for (double& each : entries[e].block->open_sums()) each = *next++;
    }
  };
  run_stage([&](Id e, const GroupBlock::Columns& own) {
    entries[e].block = (blocks_[groups[e]] = std::make_unique<GroupBlock>(setting, own)).get();
  });
  run_stage(
      [&](Id e, const GroupBlock::Columns& own) { entries[e].block->take_moments(setting, own); });
  run_stage([&](Id e, const GroupBlock::Columns& own) { entries[e].block->finish(setting, own); });
  double bytes = std::exchange(held_by_blocks_, {}).bytes();
  for (const Id e : missing) bytes += entries[e].block->bytes();
  held_by_blocks_ = {design_.budget(), bytes, "the groups' Gram matrices"};
}

void GroupSet::make_bundles() {
  if (!design_.is_shared()) return;
  std::vector<Index> starts{0};
  for (const Entry& entry : entries) starts.push_back(entry.members.end);
  bundles.emplace(design_, columns, variables_, starts,
                  Bundles::Curvature{width_, rows.varies() ? width_ : 1,
                                     [&](Index row, double* out) { rows.diagonal(row, out); }});
}

// The lanes past the outputs stay at 0.
void GroupSet::load(const GroupModel& model) {
  for (Buffer<double>* each : {&start, &gradient, &values})
    each->resize(std::ssize(variables_) * width_);
  design_.team().for_each(std::ssize(entries), [&](Index e) {
    const Entry& entry = entries[e];
    for (Index m = entry.members.begin; m < entry.members.end; ++m) {
      const double* means = entry.block->means(m - entry.members.begin);
      for (Index l = 0, k = m * width_; l < width_; ++l, ++k) {
        const double centring = means[rows.varies() ? l : 0] * intercept_gradient_[l];
        values[k] = start[k] = l < outputs_ ? model.w[variables_[m]][l] * scales[m] : 0;
        gradient[k] =
            l < outputs_ ? (loss_gradient(model, variables_[m], l) - centring) / scales[m] : 0;
      }
    }
  });
}

void GroupSet::choose(const GroupModel& model, ColumnStore& store) {
  const Grouping& grouping = *model.problem.penalty.groups;
  outputs_ = model.w.outputs;
  rows.start(model.hessians);
  const bool eliminates = design_.has_intercept() && !rows.is_softmax();
  if (!model.is_same_curvature || blocks_.empty()) {
    blocks_.clear();
    blocks_.resize(grouping.size() + 1);
    held_by_blocks_ = {};
    intercept_curvature_.assign(eliminates ? width_ : 0, 0.0);
    std::vector<double> unused(width_);
    if (eliminates)
      rows.measure({nullptr, {}, static_cast<Id>(design_.rows())}, intercept_curvature_.data(),
                   unused.data());
    design_.row_sums().finish(Span(intercept_curvature_));
  }
  intercept_gradient_.assign(width_, 0.0);
  if (eliminates)
    std::copy_n(model.products[design_.features()], outputs_, intercept_gradient_.begin());

  std::vector<Id> groups = choose_groups(model);
  std::vector<Id> features;
  for (const Id g : groups)
    features.insert(features.end(), grouping.members(g).begin(), grouping.members(g).end());
  store.fetch(features);
  store.narrow(features);
  if (design_.has_intercept() && !eliminates) groups.push_back(static_cast<Id>(grouping.size()));
  held_by_members_ = {};
  held_by_members_ = {design_.budget(),
                      kNumbersPerPosition * array_bytes((std::ssize(features) + 1) * (width_ + 1)),
                      "the working set"};
  entries.clear();
  variables_.clear();
  columns.clear();
  scales = l1 = l2 = {};
  for (const Id g : groups) add(model, store, g);
  measure(groups);
  make_bundles();
  load(model);
}

// A coefficient that ends at 0 must do so exactly, whatever its scale.
void GroupSet::read_step(ByFeature w, const std::function<void(Id, ConstSpan)>& write) const {
  std::vector<double> step(outputs_);
  std::vector<double> of_intercept(outputs_);
  for (const Entry& entry : entries) {
    for (Index m = entry.members.begin; m < entry.members.end; ++m) {
      const double* means = entry.block->means(m - entry.members.begin);
      for (Index l = 0, k = m * width_; l < outputs_; ++l, ++k) {
        step[l] = values[k] == 0 ? -w[variables_[m]][l] : (values[k] - start[k]) / scales[m];
        of_intercept[l] -= means[rows.varies() ? l : 0] * step[l];
      }
      write(variables_[m], step);
    }
  }
  if (!is_centred()) return;
  for (Index l = 0; l < outputs_; ++l)
    of_intercept[l] -=
        intercept_curvature(l) > 0 ? intercept_gradient_[l] / intercept_curvature(l) : 0;
  write(static_cast<Id>(design_.features()), of_intercept);
}

}  // namespace aarbcd
