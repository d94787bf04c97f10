// The one table of losses. A new loss is a file with its formula, and an entry here.

#pragma once

#include <stdexcept>
#include <tuple>
#include <type_traits>

#include "model/epsilon_insensitive.hpp"
#include "model/family.hpp"
#include "model/gamma.hpp"
#include "model/hinge.hpp"
#include "model/huber.hpp"
#include "model/logistic.hpp"
#include "model/negative_binomial.hpp"
#include "model/poisson.hpp"
#include "model/probit.hpp"
#include "model/quantile.hpp"
#include "model/squared.hpp"
#include "model/squared_hinge.hpp"
#include "model/tweedie.hpp"

namespace aarbcd {

/// What the solvers may assume, derived from the members that a loss declares.
template <ScalarLoss Scalar>
inline constexpr LossTraits kTraitsOf{.quadratic = std::is_same_v<Scalar, Squared>,
                                      .nonnegative = true,
                                      .of_residual = OfResidual<Scalar>,
                                      .may_recede = MayRecede<Scalar>,
                                      .smooth = !Nonsmooth<Scalar>,
                                      .has_dual = HasDual<Scalar>,
                                      .unimodal_curvature = UnimodalCurvature<Scalar>,
                                      .has_parameter = HasParameter<Scalar>,
                                      .has_information = HasInformation<Scalar>,
                                      .tail_scale = tail_scale<Scalar>()};

template <ScalarLoss Scalar>
struct LossEntry : Family {
  constexpr explicit LossEntry(const Family& family) : Family(family) {
    traits = kTraitsOf<Scalar>;
  }
};

inline constexpr LossParameter kEpsilonParameter{
    "epsilon", &Options::epsilon, "the size of residual that the epsilon-insensitive losses ignore",
    [](double x) { return x >= 0 && x < kInfinity; }, "finite and at least 0"};

/// In the order of the enumeration Loss.
inline constexpr std::tuple kLossTable{
    LossEntry<Squared>({.name = "squared",
                        .regression_name = "gaussian",
                        .has_dispersion = true,
                        .liblinear_name = "L2LOSS_SVR"}),
    LossEntry<Logistic>({.name = "logistic",
                         .labels = LabelKind::classes,
                         .score = "log_loss",
                         .regression_name = "logit",
                         .probability = Logistic::probability,
                         .liblinear_name = "LR"}),
    LossEntry<SquaredHinge>({.name = "squared-hinge",
                             .labels = LabelKind::classes,
                             .score = "accuracy",
                             .liblinear_name = "L2LOSS_SVC"}),
    LossEntry<Huber>(
        {.name = "huber",
         .parameter = {"huber_delta", &Options::huber_delta, "where the Huber loss turns linear",
                       [](double x) { return x > 0 && x < kInfinity; }, "finite and above 0"},
         .liblinear_name = "L2LOSS_SVR"}),
    LossEntry<Poisson>({.name = "poisson",
                        .labels = LabelKind::nonnegative,
                        .score = "deviance",
                        .regression_name = "poisson"}),
    LossEntry<Hinge>({.name = "hinge",
                      .labels = LabelKind::classes,
                      .score = "accuracy",
                      .liblinear_name = "L1LOSS_SVC_DUAL",
                      .format_version = 2}),
    LossEntry<Logistic>({.name = "softmax",
                         .labels = LabelKind::classes,
                         .score = "log_loss",
                         .probability = Logistic::probability,
                         .of_two_classes = Loss::logistic,
                         .format_version = 4}),
    LossEntry<Gamma>({.name = "gamma",
                      .labels = LabelKind::positive,
                      .score = "deviance",
                      .regression_name = "gamma",
                      .has_dispersion = true,
                      .scales_likelihood = true,
                      .format_version = 8}),
    LossEntry<Tweedie>(
        {.name = "tweedie",
         .labels = LabelKind::nonnegative,
         .parameter = {"tweedie_power", &Options::tweedie_power,
                       "the power of the mean to which Tweedie's variance is proportional",
                       [](double x) { return x > 1 && x < 2; }, "above 1 and below 2"},
         .score = "deviance",
         .regression_name = "tweedie",
         .has_dispersion = true,
         .format_version = 8}),
    LossEntry<NegativeBinomial>(
        {.name = "negative-binomial",
         .labels = LabelKind::nonnegative,
         .parameter = {"theta", &Options::theta,
                       "the negative binomial's variance is m + m^2 / theta",
                       [](double x) { return !(x < kLeastEstimate || x > kLargestEstimate); },
                       "from 1e-8 to 1e8"},
         .score = "deviance",
         .regression_name = "negative-binomial",
         .format_version = 8}),
    LossEntry<Probit>({.name = "probit",
                       .labels = LabelKind::classes,
                       .score = "log_loss",
                       .regression_name = "probit",
                       .probability = Probit::probability,
                       .format_version = 8}),
    LossEntry<EpsilonInsensitive>({.name = "epsilon-insensitive",
                                   .parameter = kEpsilonParameter,
                                   .liblinear_name = "L1LOSS_SVR_DUAL",
                                   .format_version = 8}),
    LossEntry<SquaredEpsilonInsensitive>({.name = "squared-epsilon-insensitive",
                                          .parameter = kEpsilonParameter,
                                          .liblinear_name = "L2LOSS_SVR",
                                          .format_version = 8}),
    LossEntry<Quantile>(
        {.name = "quantile",
         .parameter = {"quantile", &Options::quantile,
                       "the quantile to fit, or several such as 0.1,0.5,0.9",
                       [](double x) { return x > 0 && x < 1; }, "above 0 and below 1"},
         .score = "pinball",
         .liblinear_name = "L1LOSS_SVR_DUAL",
         .format_version = 8})};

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

/// Calls visit(scalar) with the formula of a loss that has a dual, and no parameter.
template <class Visit>
void with_dual_loss(Loss loss, const Visit& visit) {
  with_loss(loss, [&]<class Scalar>(const LossEntry<Scalar>& /*entry*/) {
    if constexpr (HasDual<Scalar> && !HasParameter<Scalar>) {
      visit(Scalar{});
    } else {
      throw std::logic_error("a panel cannot hold the loss");
    }
  });
}

}  // namespace aarbcd
