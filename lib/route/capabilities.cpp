#include "route/capabilities.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <string>
#include <string_view>

#include "model/family.hpp"
#include "model/penalty.hpp"

namespace aarbcd {

namespace {

using namespace need;

struct Capability {
  std::string_view name;
  Needs served;
  Needs required = 0;

  [[nodiscard]] bool serves(Needs needs) const {
    return (needs & ~served) == 0 && (required & ~needs) == 0;
  }
};

constexpr Needs kPrimalSolver = kPrimal | kLossWithoutDual | kUnpenalised | kAbsorbed;
constexpr Needs kColumnBlocks = kBlockOptions | kBlockNorm | kExactBlock;
constexpr Needs kCornerSolver =
    kNonsmoothLoss | kAutomaticMethod | kL1 | kBounds | kUnpenalised | kAbsorbed;
constexpr Needs kGroupSolver =
    kPrimal | kAutomaticMethod | kAlternatingMethod | kBlockNorm | kL1 | kGroups | kRanks;

/// In the order of SolverId.
constexpr std::array<Capability, 16> kCapabilities{{
    {"newton", kPrimalSolver | kAutomaticMethod | kColumnBlocks | kRanks},
    {"block-newton", kPrimalSolver | kAlternatingMethod | kColumnBlocks | kSampling | kRanks},
    {"block-method",
     kPrimalSolver | kAlternatingMethod | kOtherMethod | kOnObjective | kColumnBlocks | kSampling},
    {"proximal-newton",
     kPrimalSolver | kAutomaticMethod | kAlternatingMethod | kExactBlock | kL1 | kBounds | kRanks},
    {"group-newton", kPrimalSolver | kGroupSolver, kGroups},
    {"row-newton", kAutomaticMethod | kLossWithoutDual | kBlockOptions | kBlockNorm},
    {"dual-sweeps",
     kDual | kNonsmoothLoss | kAutomaticMethod | kAlternatingMethod | kSampling | kRanks},
    {"augmented-lagrangian", kDual | kNonsmoothLoss | kAutomaticMethod | kRanks},
    {"row-aggregation", kCornerSolver},
    {"interior-point", kCornerSolver | kRanks},
    {"panel-newton", kPrimal | kAutomaticMethod},
    {"softmax-newton", kPrimalSolver | kAutomaticMethod | kSoftmax | kL1 | kBounds | kRanks},
    {"panel-sweeps", kDual | kNonsmoothLoss | kAutomaticMethod | kSoftmax | kRanks},
    {"panel-groups", kGroupSolver | kGroupedOutputs | kSoftmax, kGroups},
    {"absorbed-newton", kPrimalSolver | kAutomaticMethod | kL1 | kBounds},
    {"one-hot", 0},
}};

/// The first of the options about blocks of columns that is set; empty if none is.
std::string_view block_option(const Options& options) {
  if (!options.blocks.empty()) return "blocks";
  if (!options.probabilities.empty()) return "probabilities";
  return options.restarts ? "" : "restarts";
}

/// The setting that causes one need.
std::string setting_of(Needs one, const Options& options) {
  if ((one & (kNonsmoothLoss | kLossWithoutDual)) != 0)
    return concat("loss is ", name_of(options.loss));
  if ((one & (kDual | kPrimal)) != 0) return concat("form is ", name_of(options.form));
  if ((one & (kAutomaticMethod | kAlternatingMethod | kOtherMethod)) != 0)
    return concat("method is ", name_of(options.method));
  const auto zero = std::ranges::find(options.penalty_factors, 0);
  switch (one) {
    case kOnObjective:
      return options.literal ? "literal is on" : "exact_steps is on";
    case kBlockOptions:
      return concat(block_option(options), " is chosen");
    case kBlockNorm:
      return "block_norm is chosen";
    case kGroups:
      return options.group_l1 > 0 ? concat("group_l1 is ", options.group_l1)
                                  : "there is a group_l1";
    case kGroupedOutputs:
      return "groups span several targets or classes";
    case kExactBlock:
      return "exact_block is chosen";
    case kSampling:
      return concat("sampling is ", name_of(options.sampling));
    case kSoftmaxOffsets:
      return "there are offsets under softmax over more than two classes";
    case kSoftmax:
      return "loss is softmax over more than two classes";
    case kL1:
      return options.l1 > 0 ? concat("l1 is ", options.l1) : "there is an l1";
    case kBounds:
      return "there are bounds";
    case kAbsorbed:
      return "there are absorbed terms";
    case kRanks:
      return "the rows are split under MPI";
    default:
      if (options.group_l1 > 0) return "a group has the weight 0";
      return options.l2 == 0 || zero == options.penalty_factors.end()
                 ? "l2 is 0"
                 : concat("the penalty factor of column ", zero - options.penalty_factors.begin(),
                          " is 0");
  }
}

/// Why the first need that has a reason is hard to serve, and what to do.
std::string_view advice_on(Needs conflict) {
  if ((conflict & kSoftmaxOffsets) != 0) return "they would cancel";
  if ((conflict & kGroupedOutputs) != 0)
    return "the loss must then be squared, logistic, softmax or squared-hinge, and every feature "
           "needs a penalty";
  if ((conflict & kGroups) != 0)
    return "the group lasso takes a smooth loss without bounds, and runs in the primal "
           "under the method auto, aar-bcd or ar-bcd";
  if ((conflict & kNonsmoothLoss) != 0)
    return "the loss has no derivative at its corner, so it runs under the method "
           "and the form auto, or in the dual under an l2 on every feature";
  if ((conflict & kLossWithoutDual) != 0)
    return "the loss must be squared, logistic, softmax, quantile, or one of the hinge or "
           "epsilon-insensitive losses for the dual";
  if ((conflict & kDual) != 0)
    return "the dual's blocks are rows, so it needs a penalty above 0 on every feature, from l2 "
           "alone, and form auto has no such limit";
  if ((conflict & kSoftmax) != 0)
    return "softmax takes the method auto, and none of the block methods' options";
  return "the method auto, with none of the block methods' options, has no such limit";
}

bool is_served(Needs needs) {
  return std::ranges::any_of(kCapabilities,
                             [&](const Capability& each) { return each.serves(needs); });
}

Needs when(bool holds, Needs needs) {
  return holds ? needs : 0;
}

}  // namespace

std::string_view solver_name(SolverId solver) {
  return kCapabilities.at(static_cast<std::size_t>(solver)).name;
}

bool can_serve(SolverId solver, Needs needs) {
  return kCapabilities.at(static_cast<std::size_t>(solver)).serves(needs);
}

Needs needs_of_method(const Options& options) {
  const bool alternates = options.method == Method::aar_bcd || options.method == Method::ar_bcd;
  return when(options.form == Form::dual, kDual) | when(options.form == Form::primal, kPrimal) |
         (options.method == Method::automatic ? kAutomaticMethod
                                              : (alternates ? kAlternatingMethod : kOtherMethod)) |
         when(options.literal || options.exact_steps, kOnObjective) |
         when(!block_option(options).empty(), kBlockOptions) |
         when(options.block_norm != BlockNorm::diagonal, kBlockNorm) |
         when(options.exact_block && !(options.exact_block->empty() && options.group_l1 > 0),
              kExactBlock) |
         when(options.sampling != Sampling::automatic && options.sampling != Sampling::shuffled,
              kSampling);
}

Needs needs_of(const Options& options) {
  const LossTraits& loss = family_of(options.loss).traits;
  const bool has_zero_factor = std::ranges::count(options.penalty_factors, 0) > 0;
  return needs_of_method(options) | when(!loss.smooth, kNonsmoothLoss) |
         when(!loss.has_dual, kLossWithoutDual) | when(options.l1 > 0, kL1) |
         when(options.group_l1 > 0, kGroups) |
         when(binds(options.lower_bounds) || binds(options.upper_bounds), kBounds) |
         when(((options.l2 == 0 && options.l1 == 0) || has_zero_factor) && options.group_l1 == 0,
              kUnpenalised);
}

// A need is left out of the conflict if the others conflict without it.
void require_served(Needs needs, const Options& options) {
  if (is_served(needs)) return;
  for (Needs one = kRanks; one != 0; one >>= 1U) needs &= is_served(needs & ~one) ? needs : ~one;
  std::string settings;
  for (Needs one = 1; one <= kRanks; one <<= 1U) {
    if ((needs & one) != 0)
      settings += concat(settings.empty() ? "" : " and ", setting_of(one, options));
  }
  throw OptionError(concat(
      settings, std::popcount(needs) > 1 ? ", which cannot go together: " : ", which cannot be: ",
      advice_on(needs)));
}

}  // namespace aarbcd
