// The one table of losses. A new loss is a file with its formula, and an entry here.

#pragma once

#include <stdexcept>
#include <tuple>
#include <type_traits>

#include "model/family.hpp"
#include "model/hinge.hpp"
#include "model/huber.hpp"
#include "model/logistic.hpp"
#include "model/poisson.hpp"
#include "model/squared.hpp"
#include "model/squared_hinge.hpp"

namespace aarbcd {

/// What the solvers may assume, derived from the members that a loss declares.
template <ScalarLoss Scalar>
inline constexpr LossTraits kTraitsOf{.quadratic = std::is_same_v<Scalar, Squared>,
                                      .nonnegative = true,
                                      .of_residual = OfResidual<Scalar>,
                                      .may_recede = MayRecede<Scalar>,
                                      .smooth = !Nonsmooth<Scalar>,
                                      .has_dual = HasDual<Scalar>,
                                      .unimodal_curvature = UnimodalCurvature<Scalar>};

template <ScalarLoss Scalar>
struct LossEntry : Family {
  constexpr explicit LossEntry(const Family& family) : Family(family) {
    traits = kTraitsOf<Scalar>;
  }
};

/// In the order of the enumeration Loss.
inline constexpr std::tuple kLossTable{
    LossEntry<Squared>(
        {.name = "squared", .regression_name = "gaussian", .liblinear_name = "L2LOSS_SVR"}),
    LossEntry<Logistic>({.name = "logistic",
                         .labels = LabelKind::classes,
                         .score = "log_loss",
                         .regression_name = "logit",
                         .expected = Logistic::probability,
                         .liblinear_name = "LR"}),
    LossEntry<SquaredHinge>({.name = "squared-hinge",
                             .labels = LabelKind::classes,
                             .score = "accuracy",
                             .liblinear_name = "L2LOSS_SVC"}),
    LossEntry<Huber>({.name = "huber", .liblinear_name = "L2LOSS_SVR"}),
    LossEntry<Poisson>({.name = "poisson",
                        .labels = LabelKind::counts,
                        .score = "deviance",
                        .link = Poisson::link,
                        .mean = Poisson::mean,
                        .deviance = Poisson::deviance,
                        .regression_name = "poisson",
                        .expected = Poisson::mean,
                        .saturated = Poisson::saturated}),
    LossEntry<Hinge>({.name = "hinge",
                      .labels = LabelKind::classes,
                      .score = "accuracy",
                      .liblinear_name = "L1LOSS_SVC_DUAL",
                      .format_version = 2}),
    LossEntry<Logistic>({.name = "softmax",
                         .labels = LabelKind::classes,
                         .score = "log_loss",
                         .of_two_classes = Loss::logistic,
                         .format_version = 4})};

/// Calls visit(entry) with the loss's own LossEntry, so that a kernel is compiled for each formula.
template <std::size_t Place = 0, class Visit>
decltype(auto) with_loss(Loss loss, const Visit& visit) {
  if (static_cast<std::size_t>(loss) == Place) return visit(std::get<Place>(kLossTable));
  if constexpr (Place + 1 < std::tuple_size_v<decltype(kLossTable)>) {
    return with_loss<Place + 1>(loss, visit);
  } else {
    throw OptionError(concat("loss is ", static_cast<int>(loss), "; there is no such loss"));
  }
}

/// Calls visit(scalar) with the formula of a loss that has a dual.
template <class Visit>
void with_dual_loss(Loss loss, const Visit& visit) {
  with_loss(loss, [&]<class Scalar>(const LossEntry<Scalar>& /*entry*/) {
    if constexpr (HasDual<Scalar>) {
      visit(Scalar{});
    } else {
      throw std::logic_error("the loss has no dual");
    }
  });
}

}  // namespace aarbcd
